using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Turns the folds of a batch of data sets into members of one solve, and scores what those predict.</summary>
/// <remarks>
/// Each data set has a member for each fold, with weight on the samples that the fold trains on, and may have a last one that trains on
/// all. Without folds it has only that one, which is scored on its own samples. Several threads may use the scorer at once. Its tensors
/// belong to the scope in which it is made.
/// </remarks>
internal class FoldScorer
{
    // A candidate that is further behind the best than this share is not as good, however noisy the scores are.
    private const double MostShareBehind = 0.02;

    // [data sets, members, rows]: true where the member is the one that predicts the row.
    private readonly Tensor _scores;

    /// <param name="batch">The data sets.</param>
    /// <param name="whole">One member for each, with all its samples.</param>
    /// <param name="addsWhole">Whether there is a member that trains on all samples, even if there are folds.</param>
    public FoldScorer(DatasetBatch batch, WeightedOutcomes whole, bool addsWhole = false)
    {
        var folds = batch.Datasets[0].Folds?.Count ?? 0;
        Batch = batch;
        Whole = whole;
        HasWhole = addsWhole || folds == 0;
        MembersPerSet = folds + (HasWhole ? 1 : 0);
        var scoredWeights = Host.UploadRows(batch.Datasets.Select(dataset => dataset.ScoredWeights), batch.Device);
        Scored = WeightedOutcomes.Of(whole.Likelihood, whole.Y, scoredWeights, null);
        if (folds == 0)
        {
            Training = whole;
            _scores = ones([batch.Count, 1, whole.Y.size(1)], @bool, batch.Device);
            return;
        }

        IEnumerable<double[]> TrainingWeights(PlannedDataset dataset) =>
            Enumerable.Range(0, MembersPerSet).Select(member => member < folds ? dataset.Folds!.TrainingWeights(member) : dataset.Weights);

        var weights = Host.UploadRows(batch.Datasets.SelectMany(TrainingWeights), batch.Device);
        var y = whole.Y.repeat_interleave(MembersPerSet, 0);
        Training = WeightedOutcomes.Of(whole.Likelihood, y, weights, whole.Offset?.repeat_interleave(MembersPerSet, 0));
        var scoringFolds = Host.Indices(batch.Datasets.SelectMany(dataset => dataset.Folds!.ScoringFold), batch.Device);
        var members = Host.Indices(Enumerable.Range(0, MembersPerSet), batch.Device);
        _scores = scoringFolds.view(batch.Count, 1, -1).eq(members.view(1, -1, 1)).repeat(1, 1, batch.Size.Outputs);
    }

    public DatasetBatch Batch { get; }

    public int MembersPerSet { get; }

    /// <summary>Whether a data set's last member trains on all its samples.</summary>
    public bool HasWhole { get; }

    /// <summary>One member for each data set, with all its samples.</summary>
    public WeightedOutcomes Whole { get; }

    /// <summary>All members, one data set after another.</summary>
    public WeightedOutcomes Training { get; }

    /// <summary>One member for each data set, with weight on the samples that are scored, and no offset.</summary>
    public WeightedOutcomes Scored { get; }

    /// <summary>One for each member.</summary>
    public ulong[] Seeds =>
        [.. Batch.Seeds.SelectMany(seed => Enumerable.Range(0, MembersPerSet).Select(member => RandomStream.Derive(seed, member)))];

    /// <summary>A value of each data set, for each of its members.</summary>
    public T[] ForMembers<T>(IEnumerable<T> values) => [.. values.SelectMany(value => Enumerable.Repeat(value, MembersPerSet))];

    /// <summary>For each data set, the mean share of its weight on which a member trains.</summary>
    public IEnumerable<double> TrainingShares() =>
        Training.TotalWeight.Read().Chunk(MembersPerSet).Zip(Whole.TotalWeight.Read(), (members, whole) => members.Average() / whole);

    /// <summary><see cref="Training"/> for the data sets at <paramref name="sets"/>, which may repeat.</summary>
    public WeightedOutcomes TrainingOf(Tensor sets)
    {
        Tensor Chosen(Tensor rows) => rows.unflatten(0, -1, MembersPerSet).index_select(0, sets).flatten(0, 1);

        var offset = Training.Offset is null ? null : Chosen(Training.Offset);
        return WeightedOutcomes.Of(Whole.Likelihood, Chosen(Training.Y), Chosen(Training.Weights), offset);
    }

    /// <summary><see cref="Scored"/>, likewise.</summary>
    public WeightedOutcomes ScoredOf(Tensor sets) =>
        WeightedOutcomes.Of(Whole.Likelihood, Whole.Y.index_select(0, sets), Scored.Weights.index_select(0, sets), null);

    /// <summary>[sets, members, rows]: true for the rows that a member is scored on.</summary>
    public Tensor ScoredRows(Tensor sets) => _scores.index_select(0, sets);

    /// <summary>Each row's value from the member that is scored on it, or else 0: [data sets × members × candidates, rows] to [data sets, candidates, rows].</summary>
    public Tensor HeldOut(Tensor values) => Pool(values.view(Batch.Count, MembersPerSet, -1, values.size(1)), _scores);

    /// <summary>The same for some data sets: [sets × members, candidates, rows] to [sets, candidates, rows].</summary>
    public Tensor HeldOut(Tensor sets, Tensor values) => Pool(values.unflatten(0, -1, MembersPerSet), ScoredRows(sets));

    /// <summary>Scores fits whose members are data sets × folds × candidates: by held-out deviance, or without folds by AIC or BIC.</summary>
    /// <param name="eta">[members, rows].</param>
    /// <param name="settings">By data set and candidate.</param>
    /// <param name="parameters">The effective number of tensor parameters of each member. Only AIC and BIC ask for it.</param>
    /// <returns>[data set][candidate].</returns>
    public ScoredCandidate[][] Score(Tensor eta, Func<int, int, FitSettings> settings, Func<double[]> parameters)
    {
        using var scope = NewDisposeScope();
        var pooled = HeldOut(eta);
        var candidates = (int)pooled.size(1);
        int[] sets = [.. Enumerable.Range(0, Batch.Count * candidates).Select(row => row / candidates)];
        FitSettings SettingsOf(int row) => settings(sets[row], row % candidates);

        var outcomes = Scored.Repeat(candidates);
        var scores = Batch.Size.HasFolds
            ? ByDeviance(sets, outcomes, pooled.flatten(0, 1), SettingsOf)
            : ByCriterion(sets, outcomes.Deviances(pooled.flatten(0, 1)).ReadRows(), parameters(), SettingsOf);
        return [.. scores.Chunk(candidates)];
    }

    /// <summary>Scores linear predictors that have been pooled already, [sets, rows], by their deviance.</summary>
    public ScoredCandidate[] ScoreHeldOut(int[] sets, Tensor eta, Func<int, FitSettings> settings)
    {
        using var scope = NewDisposeScope();
        return ByDeviance(sets, ScoredOf(Host.Indices(sets, Batch.Device)), eta, settings);
    }

    /// <summary>The members' fits of the fixed terms alone, and each data set's score under them.</summary>
    public (NullFit Fit, ScoredCandidate[] Scores) ScoreWithoutX(Tensor fixedFeatures)
    {
        var fit = NullFit.Of(fixedFeatures, Training, Batch.HasIntercept, Batch.Cancellation);
        var eta = Training.WithOffset(new Design(fixedFeatures).Predict(fit.FixedTerms));
        var scores = Score(eta, (_, _) => new FitSettings(), () => new double[Batch.Count]);
        return (fit, Array.ConvertAll(scores, trials => trials[0]));
    }

    /// <summary>Whether <paramref name="trial"/> is only a little behind <paramref name="best"/>, and by less than the standard error of their difference.</summary>
    public bool IsAsGood(int set, ScoredCandidate trial, ScoredCandidate best)
    {
        var (gap, error) = Gap(set, trial, best);
        return gap <= Math.Min(error, MostShareBehind * best.Score);
    }

    /// <summary>By how much <paramref name="trial"/> is behind <paramref name="other"/>, and the standard error of that.</summary>
    public (double Gap, double Error) Gap(int set, ScoredCandidate trial, ScoredCandidate other, bool byGroup = true)
    {
        if (trial.Deviances is null || other.Deviances is null)
        {
            // Two infinite scores are equal, but their difference is NaN.
            return (trial.Score == other.Score ? 0 : trial.Score - other.Score, 0);
        }

        var dataset = Batch.Datasets[set];
        double[] differences = [.. trial.Deviances.Zip(other.Deviances, (own, theirs) => own - theirs)];
        return Metrics.Mean(differences, dataset.ScoredWeights, byGroup ? dataset.Groups : null);
    }

    private static Tensor Pool(Tensor values, Tensor scoredRows) => values.Fill(scoredRows.logical_not().unsqueeze(2), 0).sum(1);

    private ScoredCandidate[] ByDeviance(int[] sets, WeightedOutcomes outcomes, Tensor eta, Func<int, FitSettings> settings)
    {
        // One read serves both, as each is a wait on a GPU.
        var rows = cat([eta, outcomes.Scores(eta)], 1).ReadRows();
        var length = (int)eta.size(1);
        var scores = new ScoredCandidate[sets.Length];
        for (var row = 0; row < sets.Length; row++)
        {
            var dataset = Batch.Datasets[sets[row]];
            var deviances = rows[row][length..];
            var (mean, error) = Metrics.Mean(deviances, dataset.ScoredWeights, dataset.Groups);
            scores[row] = double.IsFinite(mean + error)
                ? new ScoredCandidate(settings(row), mean, error, rows[row][..length], deviances)
                : new ScoredCandidate(settings(row), double.PositiveInfinity);
        }

        return scores;
    }

    private ScoredCandidate[] ByCriterion(int[] sets, double[][] deviances, double[] parameters, Func<int, FitSettings> settings)
    {
        var scores = new ScoredCandidate[sets.Length];
        for (var row = 0; row < sets.Length; row++)
        {
            var dataset = Batch.Datasets[sets[row]];
            var (mean, error) = Metrics.Mean(deviances[row], dataset.Weights, dataset.Groups);
            var score = double.IsFinite(mean + error) ? InformationCriterion(dataset, mean, parameters[row]) : double.PositiveInfinity;
            scores[row] = new ScoredCandidate(settings(row), score);
        }

        return scores;
    }

    /// <summary>AIC or BIC for each sample.</summary>
    private double InformationCriterion(PlannedDataset dataset, double meanDeviance, double parameters)
    {
        // Both fail as the parameters near the samples in number, where a fit that interpolates would always win.
        if (parameters > dataset.Counted.Length / 2.0)
        {
            return double.PositiveInfinity;
        }

        // Least squares estimates its variance, and its weights are precisions and not counts.
        var isLeastSquares = Whole.Likelihood.IsQuadratic;
        var fit = isLeastSquares ? Math.Log(Math.Max(meanDeviance, 1e-300)) : meanDeviance;
        var samples = isLeastSquares ? dataset.Counted.Length : dataset.Weights.Sum();
        var price = dataset.Tuning == Tuning.Aic ? 2 : Math.Log(samples);
        return fit + (parameters * price / samples);
    }
}
