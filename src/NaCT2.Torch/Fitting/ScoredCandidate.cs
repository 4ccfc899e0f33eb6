namespace NaCT2.Torch.Fitting;

/// <summary>One candidate's score on one data set.</summary>
/// <param name="Settings">The candidate.</param>
/// <param name="Score">Lower is better; infinite for a candidate that cannot be judged.</param>
/// <param name="StandardError">Of a held-out score.</param>
/// <param name="HeldOutEta">Each sample's linear predictor from the fold that held it out.</param>
/// <param name="Deviances">Each sample's deviance there.</param>
internal sealed record ScoredCandidate(
    FitSettings Settings,
    double Score,
    double? StandardError = null,
    double[]? HeldOutEta = null,
    double[]? Deviances = null
)
{
    // A search goes on for a score that has fallen by this share. The best is chosen by any margin.
    private const double LeastGain = 1e-3;

    /// <summary>For the candidate that won, all that were tried.</summary>
    public TuningPoint[] Curve { get; private init; } = [];

    /// <summary>Whether this score is below another by a share. AIC and BIC are logarithms, so a share of the deviance is a difference in them.</summary>
    public bool Gains(double other, double share = LeastGain) => Score + (share * (Deviances is null ? 1 : Math.Abs(Score))) < other;

    /// <summary>This candidate, as the one that was chosen in a stage that followed the choice of <paramref name="earlier"/>.</summary>
    public ScoredCandidate ChosenAmong(ScoredCandidate earlier, IEnumerable<ScoredCandidate> trials) =>
        this with
        {
            Curve = [.. earlier.Curve, .. ChosenAmong(trials).Curve],
        };

    /// <summary>This candidate, as the one that was chosen.</summary>
    public ScoredCandidate ChosenAmong(IEnumerable<ScoredCandidate> trials) =>
        this with
        {
            Curve =
            [
                .. trials
                    .Where(trial => double.IsFinite(trial.Score))
                    .Select(trial => new TuningPoint(trial.Settings, trial.Score, trial.StandardError)),
            ],
        };
}
