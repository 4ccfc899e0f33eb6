using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Survival outcomes: Cox's partial likelihood with Efron's ties, weighted as in R's <c>coxph</c>. Sums over risk sets are running sums.</summary>
/// <remarks>
/// y is a <see cref="SurvivalCode"/>. The l-th of m events at one time
/// has the denominator Σ_at risk r − (l/m)·Σ_those events r, where r = w·e^η, and counts by the mean weight of those events.
/// The curvature is r.
/// </remarks>
internal sealed class RiskSets : WeightedOutcomes
{
    // Each is [batch, 1, samples].
    private readonly Tensor _times;
    private readonly Tensor? _entries;
    private readonly Tensor _isEvent;
    private readonly Tensor _fractions;
    private readonly Tensor _counts;
    private readonly Tensor _saturated;

    public RiskSets(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset)
        : base(likelihood, y, weights, offset)
    {
        var codes = y.ReadRows();
        var ties = codes.Zip(weights.ReadRows(), Ties).ToArray();
        Tensor Upload(int part) => Host.UploadRows(ties.Select(member => member[part]), Device).unsqueeze(1);
        (_times, _isEvent) = (y.Magnitude().to(int64).unsqueeze(1), y.Above(0).to(float64).unsqueeze(1));
        _entries = codes.All(member => member.All(double.IsInteger))
            ? null
            : y.Magnitude().frac().Times(SurvivalCode.Ranks).to(int64).unsqueeze(1);
        (_fractions, _counts, _saturated) = (Upload(0), Upload(1), Upload(2));
        SaturatedLoss = (_counts * _saturated).sum(2).squeeze(1);
    }

    public override bool IsDiagonal => false;

    public override Tensor Loss(Tensor eta)
    {
        var (shifted, risks) = Risks(eta);
        return ((_counts * Denominators(risks).log()) - (_isEvent * Weights.unsqueeze(1) * shifted)).sum(2).squeeze(1) - SaturatedLoss;
    }

    /// <summary>An event's own term, plus each sample's share in the others' denominators less its event. Those add up to zero, and make the spread right.</summary>
    public override Tensor Deviances(Tensor eta)
    {
        var (shifted, risks) = Risks(eta);
        var own =
            (_counts * (Denominators(risks).log() - _saturated) / Weights.unsqueeze(1).AtLeast(1e-300)) - (_isEvent * shifted.Plus(1));
        return own.PlusProduct(shifted.exp(), Spread(Hazards(risks))).squeeze(1).Times(2);
    }

    /// <summary>
    /// Most of this deviance is log n for each event, whatever the model. So the mean score is exp(the change from η = 0, for each event),
    /// which falls from 1 as a ratio of squared errors does, and each sample has its part of that to first order.
    /// </summary>
    public override Tensor Scores(Tensor eta)
    {
        var changes = (Deviances(eta) - Deviances(zeros_like(eta))) / MeanCurvature(eta).AtLeast(1e-300);
        var mean = (changes * Weights).sum(1, keepdim: true) / TotalWeight;
        return (changes - mean).Plus(1) * mean.exp();
    }

    public override Tensor Scale(Tensor eta) => _counts.sum(2).squeeze(1).Times(0.5);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta)
    {
        var risks = Risks(eta).Risks;
        return (((risks * Spread(Hazards(risks))) - (_isEvent * Weights.unsqueeze(1))).squeeze(1), risks.squeeze(1));
    }

    public override Tensor Weigh(Tensor curvature, Tensor vectors)
    {
        var risks = curvature.unsqueeze(1);
        var hazards = Hazards(risks);
        return risks * ((Spread(hazards) * vectors) - Spread(hazards * (Gather(risks * vectors) / Denominators(risks))));
    }

    public override Tensor MeanCurvature(Tensor curvature) => _counts.sum(2) / TotalWeight;

    /// <summary>The cumulative hazard of a sample with η = 0 at each sample's time, [batch, samples], as <c>survfit</c> gives it, but running on through the strata.</summary>
    public Tensor BaselineHazard(Tensor eta) =>
        AtOwnTime(ByTime(Hazards(Risks(eta).Risks)).cumsum(2)).squeeze(1) * Largest(eta).neg().exp();

    /// <summary>For each sample l/m, the mean weight and the least log denominator, all 0 unless it is an event that counts.</summary>
    private static double[][] Ties(double[] y, double[] weights)
    {
        double[][] parts = [new double[y.Length], new double[y.Length], new double[y.Length]];
        foreach (
            var tied in Enumerable
                .Range(0, y.Length)
                .Where(sample => y[sample] > 0 && weights[sample] > 0)
                .GroupBy(sample => SurvivalCode.Exit(y[sample]))
        )
        {
            var (count, total) = ((double)tied.Count(), tied.Sum(sample => weights[sample]));
            foreach (var (place, sample) in tied.Index())
            {
                (parts[0][sample], parts[1][sample], parts[2][sample]) = (
                    place / count,
                    total / count,
                    Math.Log(total * (1 - (place / count)))
                );
            }
        }

        return parts;
    }

    private Tensor Largest(Tensor eta) => eta.Fill(Weights.logical_not(), -1e300).amax([1], keepdim: true);

    // The likelihood is the same under any shift of η, and this one keeps e^η finite.
    private (Tensor Shifted, Tensor Risks) Risks(Tensor eta)
    {
        var shifted = (eta - Largest(eta)).AtMost(0).AtLeast(-600).unsqueeze(1);
        return (shifted, shifted.exp() * Weights.unsqueeze(1));
    }

    // With late entry a sum is a difference, which rounding must not take below what the sample itself adds to it.
    private Tensor Denominators(Tensor risks) =>
        (_entries is null ? Gather(risks) : maximum(Gather(risks), (risks - (_fractions * risks)).Times(1.0 / risks.size(2)))).AtLeast(
            1e-300
        );

    private Tensor Hazards(Tensor risks) => _counts / Denominators(risks);

    /// <summary>For each sample, the sum of [batch, count, samples] over its risk set, less Efron's share of its tied events.</summary>
    private Tensor Gather(Tensor values)
    {
        var leaving = _entries is null ? ByTime(values) : ByTime(values) - By(_entries, values);
        return AtOwnTime(leaving.flip(2).cumsum(2).flip(2)) - (_fractions * AtOwnTime(ByTime(values * _isEvent)));
    }

    /// <summary>The transpose of <see cref="Gather"/>.</summary>
    private Tensor Spread(Tensor values)
    {
        var sums = ByTime(values).cumsum(2);
        var whileAtRisk = _entries is null ? AtOwnTime(sums) : AtOwnTime(sums) - At(_entries, sums);
        return whileAtRisk - (_isEvent * AtOwnTime(ByTime(values * _fractions)));
    }

    private Tensor ByTime(Tensor values) => By(_times, values);

    private Tensor AtOwnTime(Tensor sums) => At(_times, sums);

    /// <summary>The sum at each rank, from 0.</summary>
    private static Tensor By(Tensor ranks, Tensor values) =>
        values.new_zeros([values.size(0), values.size(1), values.size(2) + 1]).scatter_add_(2, ranks.expand_as(values), values);

    private static Tensor At(Tensor ranks, Tensor sums) => sums.gather(2, ranks.expand(sums.size(0), sums.size(1), -1));
}
