using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Runs the <see cref="PenaltySearch"/> of each data set in a batch, on all their folds at once.</summary>
internal sealed class PenaltyPath
{
    // With fewer entries than training samples a path ends in the plain GLM, which may be the best however closely the fits before it follow y.
    // Classes that are followed so closely are about to separate.
    private const double SpentShareOfNarrowX = 0.01;

    private readonly FoldScorer _scorer;

    /// <param name="scorer">The folds.</param>
    /// <param name="grid">The steps.</param>
    /// <param name="firstPenalties">One for each data set.</param>
    /// <param name="hidesNothing">Takes a data set, a penalty and its training score, and tells whether that fit is as good as one without any penalty.</param>
    public PenaltyPath(FoldScorer scorer, PenaltyGrid grid, double[] firstPenalties, Func<int, double, double, bool> hidesNothing)
    {
        _scorer = scorer;
        var isOfClasses = scorer.Batch.Likelihood.IsOfClasses;
        Searches = new PenaltySearch[firstPenalties.Length];
        var size = scorer.Batch.Size;
        foreach (var (set, trainingShare) in scorer.TrainingShares().Index())
        {
            var endsInGlm = !isOfClasses && size.Entries < trainingShare * size.Samples;
            var ownGrid = endsInGlm ? grid with { SpentShare = SpentShareOfNarrowX } : grid;
            bool HidesNothing(double penalty, double trainingScore) => hidesNothing(set, penalty, trainingScore);
            Searches[set] = new PenaltySearch(ownGrid, firstPenalties[set], isOfClasses, HidesNothing);
        }
    }

    /// <summary>One for each data set.</summary>
    public PenaltySearch[] Searches { get; }

    /// <summary>For a progress bar, a share that nears 1 as a search of unknown length goes on.</summary>
    public static double Progress(int fits, int usualFits) => 1 - Math.Exp(-2.0 * fits / usualFits);

    /// <summary>For each data set, its members' mean score on their own training samples, at a linear predictor of [members, rows].</summary>
    public static double[] TrainingScores(FoldScorer scorer, Tensor eta)
    {
        using var scope = NewDisposeScope();
        var outcomes = scorer.Training;
        var weighted = outcomes.Scores(eta).Fill(outcomes.Weights.logical_not(), 0) * outcomes.Weights;
        var means = (weighted.sum(1, keepdim: true) / outcomes.TotalWeight).Read();
        return [.. means.Chunk(scorer.MembersPerSet).Select(Enumerable.Average)];
    }

    /// <summary>Fits until every search has ended, each fit starting from the last. Gives the members' coefficients at their data set's best penalty.</summary>
    /// <param name="start">The members' coefficients without X, [members, …].</param>
    /// <param name="fit">Takes a penalty for each data set, and the coefficients to start from, which it overwrites.</param>
    public Tensor Walk(Tensor start, Func<double[], Tensor, PathPoint> fit)
    {
        var last = start.clone();
        var best = start.clone();
        while (Searches.Any(search => search.IsOpen))
        {
            using var scope = NewDisposeScope();
            var coefficients = OfMembers(Searches.Select(search => search.IsRising)).Choose(best, last);
            var point = fit(Array.ConvertAll(Searches, search => search.Penalty), coefficients);
            last.copy_(OfMembers(Add(point)).Choose(coefficients, last));
            var isBest = Searches.Zip(point.Trials, (search, trials) => ReferenceEquals(search.Best, trials[0]));
            best.copy_(OfMembers(isBest).Choose(coefficients, best));
        }

        return best;
    }

    /// <summary>Hands the fits at their penalties to the searches that are open, and tells which of them keep theirs.</summary>
    public bool[] Add(PathPoint point)
    {
        var trainingScores = TrainingScores(_scorer, point.Eta);
        var isKept = new bool[Searches.Length];
        foreach (var (set, search) in Searches.Index())
        {
            isKept[set] = search.IsOpen && search.Add(point.Trials[set][0], trainingScores[set]);
        }

        return isKept;
    }

    private Tensor OfMembers(IEnumerable<bool> flags) => Host.Flags(_scorer.ForMembers(flags), _scorer.Batch.Device);
}

/// <summary>The folds' fits at one penalty for each data set.</summary>
/// <param name="Eta">Their linear predictors, [members, rows].</param>
/// <param name="Trials">[data set][its one trial].</param>
internal sealed record PathPoint(Tensor Eta, ScoredCandidate[][] Trials);
