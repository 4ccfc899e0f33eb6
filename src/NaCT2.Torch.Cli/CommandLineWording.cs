namespace NaCT2.Torch.Cli;

/// <summary>The advice on the pages that this program writes, which names its commands and flags.</summary>
internal static class CommandLineWording
{
    public static PageWording ForPages { get; } =
        new(
            Reword: OptionFlags.Rewrite,
            AllComponents: "nact2 export --map components writes them all",
            AllImportantEntries: "nact2 export --map important lists them all",
            OtherOutcomes: "Choose another with --outcome"
        );
}
