using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>Writes the pages of <c>nact2 report</c> and <c>nact2 compare</c>. Each is one HTML file that works offline, and appears whole or not at all.</summary>
/// <remarks>The plots' labels need a font on the machine.</remarks>
public static class Report
{
    /// <summary>A model's held-out score, components, maps and summary.</summary>
    /// <exception cref="ArgumentException">The path cannot be written, or an option does not belong to this model.</exception>
    public static void SaveModel(string path, TensorModel model, ReportOptions? options = null) => Save(path, model.State, options, null);

    /// <summary>A ranking of many outcomes, and then the page of the best.</summary>
    public static void SaveOutcomes(string path, MultiOutcomeModel model)
    {
        var best = model.State.Ranking[0];
        Save(path, model.State.All[best].Fitted, null, (model.State, best));
    }

    /// <summary>A comparison's table, and plots of its errors and differences.</summary>
    public static void SaveComparison(string path, ComparisonResult comparison) =>
        Page.Of(ComparisonTable.Of(comparison), PageWording.ForPrograms).Save(path);

    private static void Save(string path, StoredModel model, ReportOptions? options, (StoredOutcomes, int)? outcomes)
    {
        using var scope = NewDisposeScope();
        options ??= new ReportOptions();
        Require.Positive(options.Components, "The number of components");
        Require.That(
            options.Bootstrap?.State.Shape.SequenceEqual(model.Coefficients.Shape) != false,
            "The bootstrap has another shape than the model's coefficients. Give one of this model."
        );
        new ModelReport(model, new Importance(Importance.DefaultShare, null))
        {
            Components = options.Components,
            Data = options.Data,
            Outcomes = outcomes,
            Background = options.Background is { } picture ? Background.Load(picture, model) : null,
            Uncertainty = options.Bootstrap?.State,
            Permutation = options.Permutation,
        }
            .Build(options.Title ?? Path.GetFileNameWithoutExtension(path))
            .Save(path);
    }
}

/// <summary>What a model's page shows beside the model itself.</summary>
public sealed record ReportOptions
{
    /// <summary>What the page calls the model. Unset, the page's own file name.</summary>
    public string? Title { get; init; }

    /// <summary>How many of the leading components are drawn, 4 by default.</summary>
    public int Components { get; init; } = ComponentSection.UsualCount;

    /// <summary>New samples on which the model is scored too.</summary>
    public TensorDataset? Data { get; init; }

    /// <summary>The file of a picture to lie under the maps, in place of the mean sample. A NIfTI volume may be on another grid.</summary>
    public string? Background { get; init; }

    /// <summary>The model's bootstrap.</summary>
    public BootstrapResult? Bootstrap { get; init; }

    /// <summary>The permutation test of its method.</summary>
    public PermutationResult? Permutation { get; init; }
}
