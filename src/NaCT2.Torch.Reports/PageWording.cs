namespace NaCT2.Torch.Reports;

/// <summary>How a page tells its reader what to do next, which differs between a program and the command line.</summary>
/// <param name="Reword">Applied to every warning, note and failure, in which options stand by their names in the library.</param>
/// <param name="AllComponents">Where the components are that the page does not draw.</param>
/// <param name="AllImportantEntries">Where the important entries are that it does not list.</param>
/// <param name="OtherOutcomes">How to get the page of another outcome.</param>
internal sealed record PageWording(Func<string, string> Reword, string AllComponents, string AllImportantEntries, string OtherOutcomes)
{
    public static PageWording ForPrograms { get; } =
        new(
            Reword: message => message,
            AllComponents: "TensorModel.Components has them all",
            AllImportantEntries: "TensorModel.TopEntries lists them all",
            OtherOutcomes: "For another, give MultiOutcomeModel.Outcome to Report.SaveModel"
        );
}
