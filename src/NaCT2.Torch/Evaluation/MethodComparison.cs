using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>Compares methods on the same folds, or on the same test set. Each tunes itself inside each fold.</summary>
/// <param name="Methods">Of one family. The first gives the number of folds and their seed.</param>
public sealed record MethodComparison(IReadOnlyList<TensorEstimator> Methods)
{
    /// <summary>How many times the folds are drawn, 1 by default. More narrow the intervals a little, and steady the ranking.</summary>
    public int Repeats { get; init; } = 1;

    /// <summary>The level of the intervals, 0.95 by default.</summary>
    public double Level { get; init; } = 0.95;

    /// <summary>A test set, on which the methods are scored in place of folds.</summary>
    public TensorDataset? Test { get; init; }

    /// <summary>Other programs' predictions of the held-out samples, or of the test set.</summary>
    public IReadOnlyList<ExternalPredictions> Rivals { get; init; } = [];

    /// <summary>The folds of each repeat, in place of any that would be drawn.</summary>
    internal double[][]? GivenFolds { get; init; }

    /// <summary>The fold in which each sample is held out, from 0, or −1 for none: [repeats, samples], as int64 on the CPU.</summary>
    /// <remarks>A fold trains on all other samples. With <see cref="TensorDataset.Time"/> it does not: see <see cref="TrainingSamples"/>.</remarks>
    public Tensor Folds(TensorDataset data)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(stack(Plans(data).Select(plan => Host.Indices(plan.ScoringFold, CPU))));
    }

    /// <summary>Whether each fold trains on each sample: [folds, samples], as bool on the CPU.</summary>
    /// <param name="data">The data set.</param>
    /// <param name="repeat">Which drawing of the folds, from 0.</param>
    public Tensor TrainingSamples(TensorDataset data, int repeat = 0)
    {
        using var scope = NewDisposeScope();
        var plans = Plans(data);
        Require.That(repeat >= 0 && repeat < plans.Length, $"There is no repeat {repeat}. Give one from 0 to {plans.Length - 1}.");
        var plan = plans[repeat];
        return scope.MoveToOuter(Host.UploadRows(plan.Folds.Select((_, fold) => plan.TrainingWeights(fold)), CPU).Above(0));
    }

    /// <summary>Fits and scores each method. One that fails gets a row that says why.</summary>
    /// <exception cref="ArgumentException">The data, the options or a rival's predictions are unusable for all.</exception>
    public ComparisonResult Run(TensorDataset data, IProgress<FitProgress>? progress = null, CancellationToken cancellation = default)
    {
        using var scope = NewDisposeScope();
        return new ComparisonRun(this, data, cancellation).Result(progress);
    }

    private FoldPlan[] Plans(TensorDataset data)
    {
        Require.That(Test is null, "A test set takes the place of folds, so there are none. Leave out either.");
        return new ComparisonRun(this, data, CancellationToken.None).Plans;
    }
}
