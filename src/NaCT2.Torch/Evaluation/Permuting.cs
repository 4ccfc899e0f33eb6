using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Evaluation;

/// <summary>The permutation test. Replicate 0 is the data as they are.</summary>
internal static class Permuting
{
    public const string ModelIsInTimeOrder =
        "The model was fitted in the order of time, which shuffling the outcomes cannot respect. "
        + "Hold its held-out score against that without X instead, or refit it without `Time` if the samples are independent.";

    private const string CannotRespectTime =
        "A permutation test shuffles the outcomes as if their order did not matter, so it cannot respect `Time`. "
        + "Hold the held-out score against that without X instead, or leave out `Time` if the samples are independent.";

    // A shuffle that moves less of y's variance than this has little power. Fewer groups have too few orders.
    private const double LeastMoved = 0.2;
    private const int FewestGroups = 8;

    // The streams of the shuffles count down from here, clear of those of the folds and the fits.
    private const int FirstStream = -100;

    public static Replicate[] Draw(
        TensorEstimator estimator,
        TensorDataset data,
        int[] indices,
        ShuffleScheme? givenScheme,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var request = new FitRequest(estimator, new MaskReader().WithMaskRead(data), position: 0);
        var observed = request.Data;
        var scheme = Scheme(observed, givenScheme);
        var seed = EstimatorFolds.SeedOf(estimator, data);
        TensorDataset Permuted(int index)
        {
            var random = new RandomStream(RandomStream.Derive(seed, FirstStream - index));
            return index == 0 ? observed.Given : Shuffled(observed, Donors(observed, scheme, random));
        }

        var shuffled = Array.ConvertAll(indices, Permuted);

        // A method that tunes by cross-validation has such a score already. Its optimism is the same under every permutation.
        if (request.Folds is not null)
        {
            return [.. indices.Zip(Fitter.Run(estimator, shuffled, FitPurpose.Score, progress, cancellation), OfTuning)];
        }

        var sameX = new Lazy<int[]>(() => EqualSamples.Find(observed.MaskedX, null, cancellation));
        var plans = Array.ConvertAll(shuffled, one => CrossValidation.Plan(estimator, one, cancellation, sameX));
        return [.. indices.Zip(CrossValidation.RunOnSharedX(estimator, plans, progress, cancellation), OfFolds)];
    }

    /// <summary>The given scheme, or else the one that the groups allow.</summary>
    public static ShuffleScheme Scheme(CheckedDataset data, ShuffleScheme? given)
    {
        Require.That(data.Times is null, CannotRespectTime);
        Require.Defined(given);
        if (data.Groups is null)
        {
            Require.That(
                given is null or ShuffleScheme.Samples,
                "Shuffling within or between groups needs groups. Give them, or shuffle the samples."
            );
            return ShuffleScheme.Samples;
        }

        var hasOneOutcomeEach = data.Units.All(unit => unit.All(sample => data.Y[sample] == data.Y[unit[0]]));
        return given ?? (hasOneOutcomeEach ? ShuffleScheme.BetweenGroups : ShuffleScheme.WithinGroups);
    }

    /// <summary>Why the scheme's p-value may mislead, if so.</summary>
    public static string[] Caveats(CheckedDataset data, ShuffleScheme scheme)
    {
        var units = data.Units;
        var shareWithin = units.Sum(unit => SumOfSquares(data, unit)) / SumOfSquares(data, data.Counted);
        return scheme switch
        {
            ShuffleScheme.Samples when data is { Groups: null, Given.Persons: { } persons } =>
            [
                $"Several rows have the same '{persons.Identifier}', but were shuffled as if they were independent, so the p-value may be too small. Give that column as `Groups`.",
            ],
            ShuffleScheme.WithinGroups when shareWithin < LeastMoved =>
            [
                $"Only {Text.Percent(shareWithin)} of y's variance lies within groups, so shuffles there barely move it, and a large p-value means little. To test the differences between groups, use `ShuffleScheme.BetweenGroups`.",
            ],
            ShuffleScheme.BetweenGroups when units.Length < FewestGroups =>
            [
                $"With only {units.Length} groups, many shuffles between them give back the true outcomes, so the p-value cannot be small. More groups are needed.",
            ],
            ShuffleScheme.BetweenGroups when shareWithin > 1 - LeastMoved =>
            [
                "y hardly differs between the groups, so shuffles between them may barely move it. To test the differences within groups, use `ShuffleScheme.WithinGroups`.",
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

    private static Replicate OfTuning(int index, FitResult result) =>
        result.Fit is { Summary.CrossValidated: null }
            ? new Replicate(index, null, "No fold could be held out.")
            : Replicate.OfFit(index, result, fit => [fit.Summary.CrossValidated!.Deviance]);

    private static Replicate OfFolds(int index, Lazy<CrossValidated> result)
    {
        var doubt = result.Value.Folds.Select(Replicate.Doubt).FirstOrDefault(doubt => doubt is not null);
        return new Replicate(index, [result.Value.Metrics.Deviance], doubt);
    }

    /// <summary>That of some samples' outcomes about their mean, over all outputs.</summary>
    private static double SumOfSquares(CheckedDataset data, int[] samples)
    {
        var sum = 0.0;
        for (var start = 0; start < data.Response.Rows.Length; start += data.Y.Length)
        {
            var y = Array.ConvertAll(samples, sample => data.Response.Rows[start + sample]);
            var mean = y.Average();
            sum += y.Sum(value => (value - mean) * (value - mean));
        }

        return sum;
    }

    /// <summary>For each sample, the one whose outcome it gets.</summary>
    private static int[] Donors(CheckedDataset data, ShuffleScheme scheme, RandomStream random)
    {
        int[] donors = [.. Enumerable.Range(0, data.Y.Length)];
        var units = scheme == ShuffleScheme.Samples ? [data.Counted] : data.Units;
        var otherUnits = scheme == ShuffleScheme.BetweenGroups ? random.Permutation(units.Length) : null;
        foreach (var (index, unit) in units.Index())
        {
            var source = otherUnits is null ? [.. random.Permutation(unit.Length).Select(place => unit[place])] : units[otherUnits[index]];
            for (var place = 0; place < unit.Length; place++)
            {
                donors[unit[place]] = source[place % source.Length];
            }
        }

        return donors;
    }

    /// <summary>The covariates, weights and offset move with y, so that only the link to X is broken.</summary>
    private static TensorDataset Shuffled(CheckedDataset observed, int[] donors)
    {
        Tensor? Moved(Tensor? tensor) => tensor?.Borrow().index_select(0, Host.Indices(donors, tensor.device));

        var data = observed.Given;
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
