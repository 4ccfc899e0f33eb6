using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>What the page of one model shows, and in which order.</summary>
internal sealed class ModelReport(StoredModel model, Importance importance)
{
    /// <summary>How many of the leading components are drawn.</summary>
    public int Components { get; init; } = ComponentSection.UsualCount;

    public TensorDataset? Data { get; init; }

    /// <summary>The outcomes of which the model is one, and its place among them.</summary>
    public (StoredOutcomes All, int Index)? Outcomes { get; init; }

    public Background? Background { get; init; }

    public Uncertainty? Uncertainty { get; init; }

    public PermutationResult? Permutation { get; init; }

    public PageWording Wording { get; init; } = PageWording.ForPrograms;

    public Page Build(string name)
    {
        var page = new Page($"Model report: {name}", Wording);
        var (scores, maps) = (new ScoreSections(model, Data), new MapSections(model, Background ?? Background.MeanOf(model)));
        if (Outcomes is var (all, index))
        {
            OutcomeRanking.AddTo(page, all, index);
        }

        scores.AddHeadline(page);
        page.Warnings([.. model.Summary.Warnings, .. Uncertainty?.Warnings ?? [], .. Permutation?.Warnings ?? []]);
        new ComponentSection(model).AddTo(page, Components);
        scores.AddHeldOut(page);
        maps.AddSignal(page, importance, Uncertainty);
        scores.AddGiven(page);
        if (Uncertainty is not null || Permutation is not null)
        {
            page.Heading("How sure it is").Figures([.. Uncertainty is null ? [] : maps.Bootstrap(Uncertainty), NullScores()]);
        }

        var fit = new FitFigures(model);
        page.Heading("The model").Facts(model.Summary.Lines);
        page.Heading("Structure", isFromTraining: true).Figures([fit.Core(), maps.Histogram(), .. fit.Factors()]);
        var (loss, tuning) = (fit.Loss(), fit.Tuning());
        return (loss ?? tuning) is null ? page : page.Heading("How the fit went").Figures(loss, tuning);
    }

    private Figure? NullScores() =>
        Permutation is not { NullScores.Count: > 0 } test
            ? null
            : Plots.Histogram(
                "permutation",
                $"Permutation test: p = {Text.Number(test.PValue, 3)}",
                $"The cross-validated deviance under {test.NullScores.Count} shuffles of the outcomes. Lower is better.",
                "deviance",
                [.. test.NullScores],
                ("true outcomes", test.Score)
            );
}
