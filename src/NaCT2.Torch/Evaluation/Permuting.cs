using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>The permutation test. Replicate 0 is the data as they are.</summary>
internal static class Permuting
{
    private const double LeastMoved = 0.2;
    private const int FewestGroups = 8;

    public static Replicate[] Draw(
        TensorEstimator estimator,
        TensorDataset data,
        int[] indices,
        ShuffleScheme? scheme,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        (estimator, var reduced) = Reduction.ForScores(estimator, [data], progress, cancellation);
        var dataset = new PlannedDataset(estimator, data = reduced[0]);
        var shuffled = Array.ConvertAll(indices, index =>
            index == 0
                ? data
                : Shuffled(data, dataset, Scheme(dataset, scheme), new RandomStream(RandomStream.Derive(dataset.Seed, -100 - index)))
        );

        // A method that tunes by cross-validation has such a score already. Its optimism is the same under every permutation.
        if (dataset.Folds is not null)
        {
            return
            [
                .. indices.Zip(Fitter.Scores(estimator, shuffled, progress, cancellation), (index, fit) =>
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

    /// <summary>The given scheme, or else the one that the groups allow.</summary>
    public static ShuffleScheme Scheme(CheckedDataset data, ShuffleScheme? given)
    {
        Require.Defined(given);
        Require.That(
            data.Groups is not null || given is null or ShuffleScheme.Samples,
            "Shuffling within or between groups needs groups. Give them, or shuffle the samples."
        );
        return given
            ?? (
                data.Groups is null ? ShuffleScheme.Samples
                : data.Units.All(unit => unit.All(sample => data.Y[sample] == data.Y[unit[0]])) ? ShuffleScheme.BetweenGroups
                : ShuffleScheme.WithinGroups
            );
    }

    /// <summary>Why the scheme cannot give a small p-value even where X predicts y, if so.</summary>
    public static string[] Caveats(CheckedDataset data, ShuffleScheme scheme)
    {
        var (rows, units) = (data.Response.Rows.Chunk(data.Y.Length).ToArray(), data.Units);
        double Spread(int[] samples) =>
            rows.Sum(y =>
                samples.Average(sample => y[sample]) is var mean ? samples.Sum(sample => (y[sample] - mean) * (y[sample] - mean)) : 0
            );
        var within = units.Sum(Spread) / Spread(data.Counted);
        return scheme switch
        {
            ShuffleScheme.WithinGroups when within < LeastMoved =>
            [
                $"Only {Text.Percent(within)} of y's variance lies within groups, so shuffles there barely move it, and a large p-value means little. To test the differences between groups, use --scheme between-groups.",
            ],
            ShuffleScheme.BetweenGroups when units.Length < FewestGroups =>
            [
                $"With only {units.Length} groups, many shuffles between them give back the true outcomes, so the p-value cannot be small. More groups are needed.",
            ],
            ShuffleScheme.BetweenGroups when within > 1 - LeastMoved =>
            [
                "y hardly differs between the groups, so shuffles between them may barely move it. To test the differences within groups, use --scheme within-groups.",
            ],
            _ => [],
        };
    }

    public static PermutationResult Summarize(IReadOnlyList<Replicate> replicates, params string[] caveats)
    {
        var observed = replicates.Single(replicate => replicate.Index == 0);
        Require.That(observed.Values is not null, observed.Problem ?? "");
        return new PermutationResult(
            observed.Values[0],
            [.. replicates.Where(one => one is { Index: > 0, Values: not null }).Select(one => one.Values![0])],
            [.. caveats, .. Replicate.Warnings(replicates, "fits")]
        );
    }

    // The covariates, weights and offset move with y, so that only the link to X is broken.
    private static TensorDataset Shuffled(TensorDataset data, CheckedDataset observed, ShuffleScheme scheme, RandomStream random)
    {
        var (units, from) = (observed.Units, Enumerable.Range(0, observed.Y.Length).ToArray());
        if (scheme == ShuffleScheme.BetweenGroups)
        {
            foreach (var (unit, donor) in units.Zip(random.Permutation(units.Length), (unit, other) => (unit, units[other])))
            {
                Array.ForEach([.. unit.Index()], sample => from[sample.Item] = donor[sample.Index % donor.Length]);
            }
        }
        else
        {
            foreach (var unit in scheme == ShuffleScheme.Samples ? [observed.Counted] : units)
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
            Strata = Moved(data.Strata),
            Entry = Moved(data.Entry),
            XWeights = observed.Weights,
        };
    }
}
