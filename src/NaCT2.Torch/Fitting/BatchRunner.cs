using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Hands a batch to its method, and the estimates to <see cref="ModelBuilder"/>. Several threads may use it at once.</summary>
/// <param name="purpose">What is kept of each fit.</param>
/// <param name="results">Takes each data set's result, at its position.</param>
/// <param name="report">Takes some of the data sets, their stage and the share of their work that is done.</param>
/// <param name="cancellation">Checked in every loop.</param>
internal sealed class BatchRunner(
    FitPurpose purpose,
    FitResult[] results,
    Action<PlannedDataset[], string, double> report,
    CancellationToken cancellation
)
{
    // With less than this, smaller blocks save nothing.
    private const long LeastRetriedBudget = 1 << 22;

    // libtorch has no type of exception for it, on CUDA or on the CPU. These are its words, and not ours.
    private static readonly string[] ShortageWords = ["out of memory", "can't allocate memory"];

    /// <summary>Cuts data sets into batches, and spreads those over the cores.</summary>
    public void FitAll(IEnumerable<PlannedDataset> datasets)
    {
        foreach (var (batches, workers) in BatchPlanner.Plan(datasets))
        {
            var first = batches[0][0];
            Workers.For(batches.Length, first.Device, index => Fit(batches[index], first.Size.Budget / workers), workers);
        }
    }

    /// <summary>libtorch fails a whole batch for one member, so a batch that fails is halved until the cause stands alone. If memory ran out, so is the budget.</summary>
    private void Fit(PlannedDataset[] datasets, long budget)
    {
        try
        {
            foreach (var (dataset, fit) in datasets.Zip(Solve(datasets, budget)))
            {
                results[dataset.Request.Position] = new FitResult(fit);
            }
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            var lacksMemory = error is OutOfMemoryException || ShortageWords.Any(error.Message.Contains);
            if (lacksMemory && budget > LeastRetriedBudget)
            {
                Fit(datasets, budget / 2);
            }
            else if (datasets is [var only])
            {
                results[only.Request.Position] = new FitResult(lacksMemory ? OutOfMemory(only, error) : error);
            }
            else
            {
                Fit(datasets[..(datasets.Length / 2)], budget);
                Fit(datasets[(datasets.Length / 2)..], budget);
            }
        }

        report(datasets, "Fitting", 1);
    }

    private static InsufficientMemoryException OutOfMemory(PlannedDataset dataset, Exception cause) =>
        new(
            $"The memory of {dataset.Device} ran out, even with one fit at a time and in small blocks. Free some of it, fit on another device, or give smaller samples.",
            cause
        );

    private FinishedFit[] Solve(PlannedDataset[] datasets, long budget)
    {
        using var scope = NewDisposeScope();
        var estimator = datasets[0].Estimator;

        DatasetBatch BatchAt(double? theta)
        {
            var likelihood = Likelihood.For(estimator.Family, theta, datasets[0].Outputs);
            return new DatasetBatch(datasets, likelihood, estimator.FitsIntercept, budget, report, cancellation)
            {
                IsScoredOnly = purpose == FitPurpose.Score,
            };
        }

        var (theta, estimates) = estimator.EstimatesTheta
            ? ThetaSearch.Alternate(estimator, datasets[0], value => BatchAt(value))
            : (estimator.Theta, estimator.Solve(BatchAt(estimator.Theta)));
        return new ModelBuilder(BatchAt(theta), theta, purpose).Build(estimates);
    }
}
