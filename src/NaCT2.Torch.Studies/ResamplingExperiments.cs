using System.Text.Json.Serialization;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Studies;

/// <summary>Refits of a saved model's method to its own data.</summary>
internal abstract record ResamplingExperiment : Experiment
{
    public required string ModelHash { get; init; }

    public required string DataHash { get; init; }

    [JsonIgnore]
    public StoredModel? Model { get; init; }

    [JsonIgnore]
    public TensorDataset? Data { get; init; }

    /// <summary>Which scheme is used, in words, and why it may not work. Only a run that has the data knows.</summary>
    public abstract (string Scheme, string[] Caveats) Describe();

    protected string[] SchemeNote => Data is null ? [] : [Describe().Scheme];

    protected TensorEstimator Estimator() => Configured(TensorEstimator.Of(Model!), Model!.Summary.Family);

    public override string[] AllArms() => [Name];

    public override int ReplicatesPerCore() =>
        (int)Math.Clamp(1e7 / Data!.X.Count / (Model!.Summary.Grid?.Points.Product() ?? Data.X.Entries), 1, 25);
}

/// <summary>The bootstrap of a model.</summary>
internal sealed record BootstrapExperiment : ResamplingExperiment
{
    public required double Level { get; init; }

    public required Importance Importance { get; init; }

    /// <summary>The model's, on its grid if there is a <see cref="Grid"/>. So are the draws.</summary>
    public required HostArray Coefficients { get; init; }

    public GridMap? Grid { get; init; }

    /// <summary>True if single samples are drawn although there are groups.</summary>
    public bool? BySample { get; init; }

    /// <summary>True if the refits shrink less than the model. A log without it goes on as it began.</summary>
    public bool? Relaxed { get; init; }

    private HostArray Whole => Model?.Coefficients ?? Grid?.Restore(Coefficients) ?? Coefficients;

    private TensorDataset Drawn => BySample == true ? Data! with { Groups = null } : Data!;

    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation) =>
        Bootstrapping.Draw(Model!, Estimator(), Relaxed == true, Drawn, indices, progress, cancellation);

    public override Experiment Continuing(Experiment begun) =>
        begun is BootstrapExperiment { Relaxed: null } ? this with { Relaxed = null } : this;

    public override (string Scheme, string[] Caveats) Describe() =>
        (
            Drawn.Groups is null ? "Single samples were drawn." : "Whole groups were drawn.",
            Bootstrapping.Caveats(Model!, Model!.Checked(Drawn))
        );

    public Uncertainty Result(ILookup<string, Piece> pieces) =>
        Bootstrapping.Summarize(Whole, Grid, [.. pieces[Name].Select(piece => piece.Replicate)], Relaxed == true, Level, Importance);

    public override ResultTable Summarize(ILookup<string, Piece> pieces)
    {
        const int mostRows = 100_000;
        var (result, whole) = (Result(pieces), Whole);
        var isCut = whole.Values.Length > GridLearner.MostWholeEntries;
        var top = Importance.Positions(whole.Values, isCut ? mostRows : int.MaxValue);
        string[] cut = isCut
            ? [$"Only the {top.Length} largest coefficients are listed. `BootstrapExperiment.Result` writes whole maps from the log."]
            : [];
        return EntryTable.Of(
            $"Bootstrap of {result.Draws} draws",
            whole,
            isCut ? top : [.. top, .. Enumerable.Range(0, whole.Values.Length).Except(top)],
            result
        ) with
        {
            Notes = [.. SchemeNote, .. cut, .. result.Warnings],
        };
    }
}

/// <summary>The permutation test of a model's method. Its count includes the data as they are.</summary>
internal sealed record PermutationExperiment : ResamplingExperiment
{
    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation) =>
        Permuting.Draw(Estimator(), Data!, indices, Scheme, progress, cancellation);

    /// <summary>The scheme, if one was given.</summary>
    public ShuffleScheme? Scheme { get; init; }

    public override (string Scheme, string[] Caveats) Describe()
    {
        var data = Model!.Checked(Data!);
        var scheme = Permuting.Scheme(data, Scheme);
        return (
            $"The outcomes were shuffled {(scheme == ShuffleScheme.Samples ? "among all samples" : Text.Name(scheme).Replace('-', ' '))}.",
            Permuting.Caveats(data, scheme)
        );
    }

    public PermutationResult Result(ILookup<string, Piece> pieces) =>
        Permuting.Summarize([.. pieces[Name].Select(piece => piece.Replicate)]);

    public override ResultTable Summarize(ILookup<string, Piece> pieces)
    {
        var result = Result(pieces);
        return new ResultTable(
            "Permutation test of the cross-validated deviance",
            [
                new("score", "deviance", "G4"),
                new("best_null_score", "lowest when shuffled", "G4"),
                new("permutations", "permutations", "0"),
                new("p_value", "p-value", "G3"),
            ],
            [
                [result.Score, result.NullScores.Cast<double?>().Min(), result.NullScores.Count, result.PValue],
            ]
        )
        {
            Notes = [.. SchemeNote, .. result.Warnings],
            Extras = new() { ["null_scores"] = result.NullScores },
        };
    }
}
