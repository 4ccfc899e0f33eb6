using System.Diagnostics;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>Several methods on the same folds, or on the same test set.</summary>
internal static class Comparison
{
    public static ResultTable Run(
        TensorEstimator[] estimators,
        TensorDataset data,
        TensorDataset? test,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        // Data that no method could take are bad input, not twelve failures.
        var family = estimators[0].Family;
        _ = new PlannedDataset(
            new Na0ct2Regression
            {
                Family = family,
                FoldCount = estimators[0].FoldCount,
                Device = estimators[0].Device,
                MemoryBudget = long.MaxValue,
            },
            data
        );
        data.X.CheckFinite(estimators[0].FillMissing);
        if (test is not null)
        {
            _ = new CheckedDataset(test, family);
            Require.That(
                test.X.Shape.SequenceEqual(data.X.Shape),
                $"The test samples are {Text.Shape(test.X.Shape)}, but the training samples are {Text.Shape(data.X.Shape)}. Give both one shape."
            );
            test.X.CheckFinite(estimators[0].FillMissing);
        }

        List<string> notes = [];
        object?[] Row(TensorEstimator estimator, int index)
        {
            var (clock, part) = (Stopwatch.StartNew(), progress.Part(estimator.Method, index, 1, estimators.Length));
            try
            {
                var (metrics, fits) = test is null
                    ? Folded(CrossValidation.Run(estimator, [data], part, cancellation)[0].Value, notes)
                    : Tested(Fitter.Trials(estimator, [data], part, cancellation)[0].OrThrow(), test);
                notes.AddRange(
                    fits.SelectMany(fit => fit.Warnings)
                        .DistinctBy(warning => warning[..Math.Min(30, warning.Length)])
                        .Select(warning => $"{estimator.Method}: {warning}")
                );
                double? Mean(Func<FitSummary, long> count) => estimator is SvmClassifier ? null : fits.Average(count);
                return
                [
                    estimator.Method,
                    metrics.Error,
                    metrics.StandardError,
                    metrics.Deviance,
                    Mean(fit => fit.CoreZeros),
                    Mean(fit => fit.CoreEntries),
                    clock.Elapsed.TotalSeconds,
                    null,
                ];
            }
            catch (Exception error) when (error is not OperationCanceledException)
            {
                return [estimator.Method, null, null, null, null, null, clock.Elapsed.TotalSeconds, error.Message.Split('\n')[0]];
            }
        }

        return new ResultTable(
            test is null ? "Cross-validated on the same folds" : $"Scored on {test.X.Count} test samples",
            [
                new("method", "method"),
                new("error", Field.ErrorName(family), Field.ErrorFormat(family)),
                new("standard_error", "SE", Field.IsShare(family) ? "0.00%" : "G2"),
                new("deviance", "deviance", "G4"),
                new("core_zeros", "core zeros", "0.#"),
                new("core_entries", "of", "0.#"),
                new("seconds", "seconds", "0.00"),
                new("failure", "failure"),
            ],
            [.. estimators.Select(Row)]
        )
        {
            Notes = [.. notes],
        }.WithRanking("error", "standard_error");
    }

    private static (Metrics, FitSummary[]) Folded(CrossValidated result, List<string> notes)
    {
        notes.InsertRange(0, result.Warnings().Except(notes).ToArray());
        return (result.Metrics, result.Folds);
    }

    private static (Metrics, FitSummary[]) Tested(StoredModel model, TensorDataset test) => (model.Score(test), [model.Summary]);
}
