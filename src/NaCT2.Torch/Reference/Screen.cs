using NaCT2.Torch.Ridge;

namespace NaCT2.Torch.Reference;

/// <summary>Stage 2: a tuned ridge under each prior, by least squares whatever the family, on the folds.</summary>
internal sealed class Screen(LeastSquaresSolver solver, PriorCatalog catalog, PipelineOptions options)
{
    // With more samples than this the ordinary ridge tells which scale is better, and the other need not be screened.
    private const int ManySamples = 500;

    // A prior is learned again if the last round lowered the held-out deviance by this share. Less is mostly luck.
    private const double LeastGainOfRound = 0.05;

    // A B of low rank with little noise takes about this many rounds. Real data seldom take more than two.
    private const int MostRounds = 8;

    private readonly List<Candidate> _candidates = [];

    private RidgeContext Context => solver.Context;

    /// <summary>The fixed priors, on the entries as they are and, if those may be standardized, on those too. Without a long mode none is smooth.</summary>
    public static FixedPrior[] FixedPriors(bool mayStandardize, long[] shape, PipelineOptions options)
    {
        bool[] scales = mayStandardize && options.Uses(Prior.Standardized) ? [false, true] : [false];
        Prior[] smooth = shape.Max() >= SampleLayout.ShortestOrdered ? [Prior.Smooth, Prior.VerySmooth] : [];
        Prior[] priors = [Prior.Plain, Prior.AlongData, Prior.Whitened, .. smooth];
        return [.. scales.SelectMany(isStandardized => priors.Where(options.Uses).Select(prior => new FixedPrior(prior, isStandardized)))];
    }

    /// <summary>Every fixed prior of the catalog, and then rounds of the given learned ones, which start from each data set's best.</summary>
    public List<Candidate> Run(Prior[] learned)
    {
        TryFixedPriors();
        var lessons = LessonsFrom(Candidate.Leaders(_candidates), learned).ToList();
        var rounds = options.Uses(Parts.LaterRounds) ? MostRounds : 1;
        for (var round = 0; round < rounds && lessons.Count > 0; round++)
        {
            Context.Batch.Report("Learning the priors", 0.3 + (0.03 * round));
            lessons = Learn(lessons, learned, isFirstRound: round == 0);
        }

        return _candidates;
    }

    private static IEnumerable<Lesson> LessonsFrom(IEnumerable<Candidate> parents, Prior[] learned) =>
        parents.SelectMany(parent => learned.Select(prior => new Lesson(prior, parent)));

    private void TryFixedPriors()
    {
        var datasets = Context.Batch.Datasets;
        Trial[] trials = [.. catalog.Fixed.SelectMany(prior => catalog.Trials(prior, datasets.Length))];
        bool Waits(Trial trial) =>
            !trial.IsOrdinary && catalog.Fixed.Length > 1 && options.Uses(Parts.OneScale) && datasets[trial.Set].Counted.Length > ManySamples;

        Try(trials.Where(trial => !Waits(trial)));
        var leaders = Candidate.Leaders(_candidates);
        Try(trials.Where(trial => Waits(trial) && trial.IsStandardized == leaders[trial.Set].IsStandardized));
    }

    /// <summary>One round. It gives the lessons of the next: a prior is learned again while that pays.</summary>
    private List<Lesson> Learn(List<Lesson> lessons, Prior[] learned, bool isFirstRound)
    {
        var earlierLeaders = Candidate.Leaders(_candidates);
        List<Trial> trials = [];
        foreach (var ofPrior in lessons.GroupBy(lesson => lesson.Prior, lesson => lesson.Parent))
        {
            trials.AddRange(LearnedPriors.Trials(ofPrior.Key, [.. ofPrior], catalog, Context.X));
        }

        var found = Try(trials);

        // After a later round's clear gain, all priors learn from the new leader: what one has found often frees another.
        List<Lesson> next = [];
        if (!isFirstRound)
        {
            var newLeaders = Candidate.Leaders(_candidates).Where(leader => GainsOver(leader, earlierLeaders[leader.Set], LeastGainOfRound));
            next.AddRange(LessonsFrom(newLeaders, learned));
        }

        var parents = lessons.ToDictionary(lesson => (lesson.Prior, lesson.Parent.Set), lesson => lesson.Parent);
        foreach (var candidate in found)
        {
            // The low-rank prior's first round is mild, and need only do no harm.
            var parent = parents[(candidate.Kind, candidate.Set)];
            var isMild = isFirstRound && candidate.Kind == Prior.LowRank && Signal.IsShownBy(parent, Context.Members);
            if (GainsOver(candidate, parent, isMild ? -LeastGainOfRound : LeastGainOfRound))
            {
                next.Add(new Lesson(candidate.Kind, candidate));
            }
        }

        return [.. next.DistinctBy(lesson => (lesson.Prior, lesson.Parent.Set))];
    }

    private static bool GainsOver(Candidate candidate, Candidate earlier, double share) => candidate.Score < (1 - share) * earlier.Score;

    private Candidate[] Try(IEnumerable<Trial> trials)
    {
        // Under a given prior the other fits are only its parents, and cannot take its place.
        var rivals = _candidates.Where(candidate => candidate.Kind == (options.Prior ?? candidate.Kind));
        var lowestLosses = rivals.ToLookup(candidate => candidate.Set, candidate => candidate.Fit.WorkingLoss);
        var challengers = trials.Select(trial => trial with { LossToBeat = lowestLosses[trial.Set].DefaultIfEmpty(double.PositiveInfinity).Min() });
        var found = Candidate.Of(solver.Tune(challengers), Context, options);
        _candidates.AddRange(found);
        return found;
    }

    /// <summary>A prior that is to be learned from an earlier fit.</summary>
    private sealed record Lesson(Prior Prior, Candidate Parent);
}
