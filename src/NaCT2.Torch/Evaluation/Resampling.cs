using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>How well a method predicts, and how sure a model is. All refits run as batches.</summary>
public static class Resampling
{
    /// <summary>The held-out score of the whole method: each fold's model, with its transforms and tuning, comes from that fold's training samples alone.</summary>
    /// <remarks>Samples that no fold can score, such as the first period in time, are left out. <see cref="WithHeldOut"/> warns of any others.</remarks>
    public static Metrics CrossValidate(
        TensorEstimator estimator,
        TensorDataset data,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    ) => CrossValidation.Run(estimator, CrossValidation.Plan(estimator, data, cancellation), progress, cancellation).Metrics;

    /// <summary>A copy of a model whose held-out score and predictions come from <see cref="CrossValidate"/>.</summary>
    /// <remarks>A model that was not tuned by cross-validation then has them too, and those of one that was lose their optimism.</remarks>
    /// <param name="model">A model of <paramref name="data"/>.</param>
    /// <param name="data">Its training data.</param>
    /// <param name="progress">Takes the share of the folds that is done.</param>
    /// <param name="cancellation">Stops the fits.</param>
    public static TensorModel WithHeldOut(
        TensorModel model,
        TensorDataset data,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    )
    {
        model.State.CheckTraining(data);
        var scored = NestedScores.Add(model.State, TensorEstimator.Of(model.State), data, progress, cancellation);
        return new TensorModel(scored, model.Device);
    }

    /// <summary>Refits a model, with the settings that it chose, to samples drawn with replacement: whole groups, where there are groups.</summary>
    /// <remarks>A penalized model is refitted with a quarter of its penalty, so that the intervals allow for its shrinkage.</remarks>
    /// <param name="model">A model of <paramref name="data"/>. Its seed also seeds the draws.</param>
    /// <param name="data">Its training data.</param>
    /// <param name="draws">The number of refits.</param>
    /// <param name="level">The level of the intervals.</param>
    /// <param name="share">The share of entries that count as important, as in <see cref="TensorModel.TopEntries"/>.</param>
    /// <param name="progress">Takes the share of the refits that is done.</param>
    /// <param name="cancellation">Stops the refits.</param>
    public static BootstrapResult Bootstrap(
        TensorModel model,
        TensorDataset data,
        int draws = 200,
        double level = 0.95,
        double share = Importance.DefaultShare,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    ) => new(Bootstrapping.Run(model.State, data, draws, level, new Importance(share, null), progress, cancellation), model.Device);

    /// <summary>Tests whether X predicts y, by repeating the method's cross-validation, tuning included, with the outcomes shuffled.</summary>
    /// <remarks>Outcomes move within groups, or from group to group if each group has only one outcome.</remarks>
    public static PermutationResult PermutationTest(
        TensorEstimator estimator,
        TensorDataset data,
        int permutations = 199,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    ) => Permute(estimator, data, null, permutations, progress, cancellation);

    /// <summary>The same test as <see cref="PermutationTest"/>, with the outcomes moved by a given scheme.</summary>
    public static PermutationResult PermutationTestBy(
        ShuffleScheme scheme,
        TensorEstimator estimator,
        TensorDataset data,
        int permutations = 199,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    ) => Permute(estimator, data, scheme, permutations, progress, cancellation);

    private static PermutationResult Permute(
        TensorEstimator estimator,
        TensorDataset data,
        ShuffleScheme? given,
        int permutations,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        Require.Positive(permutations, "The number of permutations");
        var observed = new CheckedDataset(data, estimator.Family);
        var scheme = Permuting.Scheme(observed, given);
        var result = Permuting.Summarize(
            Permuting.Draw(estimator, data, [.. Enumerable.Range(0, permutations + 1)], scheme, progress, cancellation),
            Permuting.Caveats(observed, scheme)
        );
        result.Scheme = scheme;
        return result;
    }
}
