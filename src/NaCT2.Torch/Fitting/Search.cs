using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Scores candidates for a batch of data sets. Its members are data sets × folds; under AIC or BIC the one fold trains on all.</summary>
internal sealed class Search
{
    private readonly DatasetBatch _batch;
    private readonly WeightedOutcomes _whole;

    private readonly Tensor? _heldOut;
    private readonly double[][] _scoredWeights;

    public Search(DatasetBatch batch, WeightedOutcomes whole)
    {
        (_batch, _whole, Folds) = (batch, whole, batch.Size.Folds);
        _scoredWeights = [.. batch.Datasets.Select(dataset => dataset.Folds?.HeldOutWeights ?? dataset.Weights)];
        Training = whole;
        Scored = WeightedOutcomes.Of(whole.Likelihood, whole.Y, Host.UploadRows(_scoredWeights, batch.Device), null);
        if (batch.Datasets[0].Folds is not null)
        {
            var repeated = whole.Repeat(Folds);
            var weights = Host.UploadRows(
                batch.Datasets.SelectMany(dataset => Enumerable.Range(0, Folds).Select(dataset.Folds!.TrainingWeights)),
                batch.Device
            );
            Training = WeightedOutcomes.Of(whole.Likelihood, repeated.Y, weights, repeated.Offset);
            _heldOut = Training.RowWeights.lt(repeated.RowWeights).view(batch.Count, Folds, 1, -1);
        }
    }

    public int Folds { get; }

    public WeightedOutcomes Training { get; }

    /// <summary>One member for each data set, with weight on the samples that are scored.</summary>
    public WeightedOutcomes Scored { get; }

    /// <summary>One for each member.</summary>
    public ulong[] Seeds =>
        [.. _batch.Datasets.SelectMany(dataset => Enumerable.Range(0, Folds).Select(fold => RandomStream.Derive(dataset.Seed, fold)))];

    /// <summary>A value of each data set, for each of its members.</summary>
    public T[] ForMembers<T>(IEnumerable<T> values) => [.. values.SelectMany(value => Enumerable.Repeat(value, Folds))];

    /// <summary>For each data set, the mean share of its weight on which a fold trains.</summary>
    public IEnumerable<double> TrainingShares() =>
        Training.TotalWeight.Read().Chunk(Folds).Zip(_whole.TotalWeight.Read(), (folds, whole) => folds.Average() / whole);

    /// <summary>Each sample's value from the fold that held it out: [data sets × folds × candidates, rows] to [data sets, candidates, rows].</summary>
    public Tensor HeldOut(Tensor eta)
    {
        var byFold = eta.view(_batch.Count, Folds, -1, eta.size(1));
        return (_heldOut is null ? byFold : byFold.Fill(_heldOut.logical_not(), 0)).sum(1);
    }

    /// <summary>Scores fits whose members are data sets × folds × candidates.</summary>
    /// <param name="eta">[members, samples].</param>
    /// <param name="settings">By data set and candidate.</param>
    /// <param name="parameters">The effective number of tensor parameters of each member. Only AIC and BIC ask for it.</param>
    /// <returns>[data set][candidate].</returns>
    public ScoredCandidate[][] Score(Tensor eta, Func<int, int, FitSettings> settings, Func<double[]> parameters)
    {
        using var scope = NewDisposeScope();
        var pooled = HeldOut(eta);
        var candidates = (int)pooled.size(1);
        var scored = Scored.Repeat(candidates);
        var deviances = (_heldOut is null ? scored.Deviances(pooled.flatten(0, 1)) : scored.Scores(pooled.flatten(0, 1))).ReadRows();
        var (etas, counts) = _heldOut is null ? (null, parameters()) : (pooled.flatten(0, 1).ReadRows(), (double[]?)null);
        return
        [
            .. _batch.Datasets.Select(
                (dataset, set) =>
                    Enumerable
                        .Range(0, candidates)
                        .Select(candidate =>
                        {
                            var row = (set * candidates) + candidate;
                            var (mean, error) = Metrics.Mean(deviances[row], _scoredWeights[set], dataset.Groups);
                            return !double.IsFinite(mean) || !double.IsFinite(error)
                                    ? new ScoredCandidate(settings(set, candidate), double.PositiveInfinity)
                                : etas is null ? new ScoredCandidate(settings(set, candidate), Criterion(dataset, mean, counts![row]))
                                : new ScoredCandidate(settings(set, candidate), mean, error, etas[row], deviances[row]);
                        })
                        .ToArray()
            ),
        ];
    }

    /// <summary>The members' fits of the fixed terms alone, and each data set's score under them.</summary>
    public (NullFit Fit, ScoredCandidate[] Scores) ScoreWithoutX(Tensor fixedFeatures)
    {
        var fit = NullFit.Of(fixedFeatures, Training, _batch.HasIntercept, _batch.Cancellation);
        var eta = Training.WithOffset(new Design(fixedFeatures).Predict(fit.FixedTerms));
        return (fit, [.. Score(eta, (_, _) => new FitSettings(), () => new double[_batch.Count]).Select(trials => trials[0])]);
    }

    /// <summary>Whether <paramref name="trial"/> is behind <paramref name="best"/> by less than 2%, and by less than the standard error of their difference.</summary>
    public bool IsAsGood(int set, ScoredCandidate trial, ScoredCandidate best)
    {
        var (gap, error) = Gap(set, trial, best);
        return gap <= Math.Min(error, 0.02 * best.Score);
    }

    /// <summary>By how much <paramref name="trial"/> is behind <paramref name="other"/>, and the standard error of that.</summary>
    public (double Gap, double Error) Gap(int set, ScoredCandidate trial, ScoredCandidate other, bool byGroup = true) =>
        trial.Deviances is null || other.Deviances is null
            ? (trial.Score == other.Score ? 0 : trial.Score - other.Score, 0)
            : Metrics.Mean(
                [.. trial.Deviances.Zip(other.Deviances, (left, right) => left - right)],
                _scoredWeights[set],
                byGroup ? _batch.Datasets[set].Groups : null
            );

    // Both criteria fail as the parameters near the samples in number, where a fit that interpolates would always win.
    private double Criterion(PlannedDataset dataset, double meanDeviance, double parameters)
    {
        var total = dataset.Weights.Sum();
        var fit = _whole.Likelihood.IsQuadratic ? Math.Log(Math.Max(meanDeviance, 1e-300)) : meanDeviance;
        var samples = _whole.Likelihood.IsQuadratic ? dataset.Counted.Length : total;
        return parameters > dataset.Counted.Length / 2.0
            ? double.PositiveInfinity
            : fit + (parameters * (dataset.Tuning == Tuning.Aic ? 2 : Math.Log(samples)) / samples);
    }
}
