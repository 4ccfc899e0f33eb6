using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>The permutation test. Replicate 0 is the data as they are.</summary>
internal static class Permuting
{
    public static Replicate[] Draw(
        TensorEstimator estimator,
        TensorDataset data,
        int[] indices,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var dataset = new PlannedDataset(estimator, data);
        var shuffled = Array.ConvertAll(indices, index =>
            index == 0 ? data : Shuffled(data, dataset, new RandomStream(RandomStream.Derive(dataset.Seed, -100 - index)))
        );

        // A method that tunes by cross-validation has such a score already. Its optimism is the same under every permutation.
        if (dataset.Folds is not null)
        {
            return
            [
                .. indices.Zip(Fitter.Run(estimator, shuffled, progress, cancellation), (index, fit) =>
                    fit.State is { Summary.CrossValidated: null }
                        ? new Replicate(index, null, "No fold could be held out.")
                        : Replicate.Of(index, fit, model => [model.Summary.CrossValidated!.Deviance])
                ),
            ];
        }

        return
        [
            .. indices.Zip(CrossValidation.Run(estimator, shuffled, progress, cancellation), (index, result) =>
                new Replicate(
                    index,
                    [result.Value.Metrics.Deviance],
                    result.Value.Folds.Select(Replicate.Doubt).FirstOrDefault(doubt => doubt is not null)
                )
            ),
        ];
    }

    public static PermutationResult Summarize(IReadOnlyList<Replicate> replicates)
    {
        var observed = replicates.Single(replicate => replicate.Index == 0);
        Require.That(observed.Values is not null, observed.Problem ?? "");
        return new PermutationResult(
            observed.Values[0],
            [.. replicates.Where(one => one is { Index: > 0, Values: not null }).Select(one => one.Values![0])],
            Replicate.Warnings(replicates, "fits")
        );
    }

    // The covariates, weights and offset move with y, so that only the link to X is broken.
    private static TensorDataset Shuffled(TensorDataset data, CheckedDataset observed, RandomStream random)
    {
        var (units, from) = (observed.Units, Enumerable.Range(0, observed.Y.Length).ToArray());
        var betweenGroups = observed.Groups is not null && units.All(unit => unit.All(sample => observed.Y[sample] == observed.Y[unit[0]]));
        if (betweenGroups)
        {
            foreach (var (unit, donor) in units.Zip(random.Permutation(units.Length), (unit, other) => (unit, units[other])))
            {
                Array.ForEach([.. unit.Index()], sample => from[sample.Item] = donor[sample.Index % donor.Length]);
            }
        }
        else
        {
            foreach (var unit in observed.Groups is null ? [observed.Counted] : units)
            {
                Array.ForEach([.. unit.Zip(random.Permutation(unit.Length))], pair => from[pair.First] = unit[pair.Second]);
            }
        }

        Tensor? Moved(Tensor? tensor) => tensor?.Borrow() is { } view ? view.index_select(0, Host.Indices(from, view.device)) : null;
        return data with
        {
            Y = Moved(data.Y)!,
            Covariates = Moved(data.Covariates),
            Weights = Moved(data.Weights),
            Offset = Moved(data.Offset),
        };
    }
}
