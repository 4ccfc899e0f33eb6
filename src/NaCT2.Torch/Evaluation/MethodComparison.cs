using NaCT2.Torch.Evaluation;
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
    public Tensor Folds(TensorDataset data)
    {
        Require.That(Test is null, "A test set takes the place of folds, so there are none. Leave out either.");
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(stack(new ComparisonRun(this, data).Plans.Select(plan => Host.Indices(plan.FoldOf, CPU))));
    }

    /// <summary>Fits and scores each method. One that fails gets a row that says why.</summary>
    /// <exception cref="ArgumentException">The data, the options or a rival's predictions are unusable for all.</exception>
    public ComparisonResult Run(TensorDataset data, IProgress<FitProgress>? progress = null, CancellationToken cancellation = default)
    {
        using var scope = NewDisposeScope();
        return new ComparisonRun(this, data).Result(progress, cancellation);
    }
}
