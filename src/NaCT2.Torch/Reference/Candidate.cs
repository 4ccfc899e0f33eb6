using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Ridge;

namespace NaCT2.Torch.Reference;

/// <summary>A ridge fit that may enter the blend.</summary>
/// <param name="Fit">The fit to each member of its data set.</param>
/// <param name="Scored">Its settings and its held-out score.</param>
/// <param name="RankingScore">That score, with a margin against standardizing.</param>
internal sealed record Candidate(TrialFit Fit, ScoredCandidate Scored, double RankingScore)
{
    // Standardizing hides a low rank in the data's own units, and so must gain this share.
    private const double ScaleMargin = 0.01;

    public int Set => Fit.Trial.Set;

    public Prior Kind => Fit.Trial.Kind;

    public bool IsStandardized => Fit.Trial.IsStandardized;

    public double Score => Scored.Score;

    public PriorStep[] Steps => [.. Scored.Settings.PriorSteps!];

    /// <summary>What takes a penalty here to the data's own units.</summary>
    public static double PenaltyUnit(Trial trial, CentredSamples x) => trial.IsStandardized ? 1 : x.Layout.Unit * x.Layout.Unit;

    /// <summary>Scores fits on their held-out samples.</summary>
    public static Candidate[] Of(IReadOnlyList<TrialFit> fits, RidgeContext context, PipelineOptions options)
    {
        if (fits.Count == 0)
        {
            return [];
        }

        using var scope = NewDisposeScope();
        var eta = context.Members.Pooled(context.SetsOf(fits.Select(fit => fit.Trial)), cat([.. fits.Select(fit => fit.Members.Eta)], 0));
        var scores = context.Members.ScoreHeldOut([.. fits.Select(fit => fit.Trial.Set)], eta, at => SettingsOf(fits[at], context.X));
        var margin = options.Uses(Parts.ScaleMargin) ? ScaleMargin : 0;
        return [.. fits.Zip(scores, (fit, scored) => new Candidate(fit, scored, scored.Score * (fit.Trial.IsStandardized ? 1 + margin : 1)))];
    }

    /// <summary>The leading candidate of each data set, in their order.</summary>
    public static Candidate[] Leaders(IEnumerable<Candidate> candidates) =>
        [.. candidates.GroupBy(fit => fit.Set).OrderBy(set => set.Key).Select(set => set.MinBy(fit => fit.RankingScore)!)];

    private static FitSettings SettingsOf(TrialFit fit, CentredSamples x)
    {
        var penalty = fit.Penalty * PenaltyUnit(fit.Trial, x);
        return new FitSettings
        {
            Prior = fit.Trial.Kind,
            Penalty = penalty,
            PriorSteps = [.. fit.Trial.Before, .. fit.Trial.Kinds.Select(kind => new PriorStep(kind, penalty))],
        };
    }
}
