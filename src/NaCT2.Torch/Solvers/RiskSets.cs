using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Survival outcomes: Cox's partial likelihood with Efron's ties, weighted as in R's <c>coxph</c>. Sums over risk sets are running sums.</summary>
/// <remarks>
/// y is a <see cref="SurvivalCode"/>. A sample's risk is r = w·e^η. The l-th of m events at one time has the denominator
/// Σ_at risk r − (l/m)·Σ_those events r, and counts by the mean weight of those events. The curvature is r.
/// </remarks>
internal sealed class RiskSets : WeightedOutcomes
{
    // Keeps a divisor above 0.
    private const double Tiny = 1e-300;

    // e^η is still above 0 here.
    private const double SmallestEta = -600;

    // Each is [batch, 1, samples]. A time's index is its place among the distinct times, from 1.
    private readonly Tensor _exitTimes;
    private readonly Tensor? _entryTimes;
    private readonly Tensor _isEvent;
    private readonly Tensor _tieFractions;
    private readonly Tensor _eventWeights;
    private readonly Tensor _saturatedLogDenominators;

    public RiskSets(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset)
        : base(likelihood, y, weights, offset)
    {
        var codes = y.ReadRows();
        _exitTimes = y.Magnitude().to(int64).unsqueeze(1);
        _isEvent = y.Above(0).to(float64).unsqueeze(1);
        var hasLateEntry = codes.Any(member => !member.All(double.IsInteger));
        if (hasLateEntry)
        {
            _entryTimes = y.Magnitude().frac().Times(SurvivalCode.Ranks).to(int64).unsqueeze(1);
        }

        var ties = codes.Zip(weights.ReadRows(), FindTies).ToArray();
        Tensor Upload(Func<Ties, double[]> values) => Host.UploadRows(ties.Select(values), Device).unsqueeze(1);
        _tieFractions = Upload(member => member.Fractions);
        _eventWeights = Upload(member => member.MeanWeights);
        _saturatedLogDenominators = Upload(member => member.SaturatedLogDenominators);
        SaturatedLoss = (_eventWeights * _saturatedLogDenominators).sum(2).squeeze(1);
    }

    public override bool IsDiagonal => false;

    public override Tensor Loss(Tensor eta)
    {
        var shiftedEta = Shift(eta);
        var denominatorTerms = _eventWeights * Denominators(Risks(shiftedEta)).log();
        var numeratorTerms = _isEvent * Weights.unsqueeze(1) * shiftedEta;
        return (denominatorTerms - numeratorTerms).sum(2).squeeze(1) - SaturatedLoss;
    }

    /// <summary>An event's own term, plus each sample's share in the others' denominators less its event. Those add up to zero, and make the spread right.</summary>
    public override Tensor Deviances(Tensor eta)
    {
        var shiftedEta = Shift(eta);
        var risks = Risks(shiftedEta);
        var excessLogDenominators = Denominators(risks).log() - _saturatedLogDenominators;
        var denominatorTerms = _eventWeights * excessLogDenominators / Weights.unsqueeze(1).AtLeast(Tiny);
        var eventTerms = denominatorTerms - (_isEvent * shiftedEta.Plus(1));
        var cumulativeHazards = SumWhileAtRisk(Hazards(risks));
        return eventTerms.PlusProduct(shiftedEta.exp(), cumulativeHazards).squeeze(1).Times(2);
    }

    /// <summary>
    /// Most of this deviance is log n for each event, whatever the model. So the mean score is exp(the change from η = 0, for each event),
    /// which falls from 1 as a ratio of squared errors does, and each sample has its part of that to first order.
    /// </summary>
    public override Tensor Scores(Tensor eta)
    {
        var eventRate = MeanCurvature(eta).AtLeast(Tiny);
        var changes = (Deviances(eta) - Deviances(zeros_like(eta))) / eventRate;
        var meanChange = (changes * Weights).sum(1, keepdim: true) / TotalWeight;
        return (changes - meanChange).Plus(1) * meanChange.exp();
    }

    public override Tensor Scale(Tensor eta) => _eventWeights.sum(2).squeeze(1).Times(0.5);

    public override (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta)
    {
        var risks = Risks(Shift(eta));
        var expectedEvents = risks * SumWhileAtRisk(Hazards(risks));
        var observedEvents = _isEvent * Weights.unsqueeze(1);
        return ((expectedEvents - observedEvents).squeeze(1), risks.squeeze(1));
    }

    /// <summary>The expected events, which leave out the small part that a sample has in its risk sets' means.</summary>
    public override Tensor RowCurvatures(Tensor eta) => Derivatives(eta).Slope.PlusProduct(_isEvent.squeeze(1), Weights);

    public override Tensor Weigh(Tensor curvature, Tensor vectors)
    {
        var risks = curvature.unsqueeze(1);
        var hazards = Hazards(risks);
        var riskSetMeans = SumOverRiskSet(risks * vectors) / Denominators(risks);
        return risks * ((SumWhileAtRisk(hazards) * vectors) - SumWhileAtRisk(hazards * riskSetMeans));
    }

    public override Tensor MeanCurvature(Tensor curvature) => _eventWeights.sum(2) / TotalWeight;

    /// <summary>The cumulative hazard of a sample with η = 0 at each sample's time, [batch, samples], as <c>survfit</c> gives it, but running on through the strata.</summary>
    public Tensor BaselineHazard(Tensor eta)
    {
        var hazards = Hazards(Risks(Shift(eta)));
        var cumulative = AtTimes(_exitTimes, SumByTime(_exitTimes, hazards).cumsum(2));
        return cumulative.squeeze(1) * LargestEta(eta).neg().exp();
    }

    private static Ties FindTies(double[] codes, double[] weights)
    {
        var ties = new Ties(new double[codes.Length], new double[codes.Length], new double[codes.Length]);
        var events = Enumerable.Range(0, codes.Length).Where(sample => codes[sample] > 0 && weights[sample] > 0);
        foreach (var tied in events.GroupBy(sample => SurvivalCode.Exit(codes[sample])))
        {
            double count = tied.Count();
            var totalWeight = tied.Sum(sample => weights[sample]);
            foreach (var (place, sample) in tied.Index())
            {
                var fraction = place / count;
                ties.Fractions[sample] = fraction;
                ties.MeanWeights[sample] = totalWeight / count;
                ties.SaturatedLogDenominators[sample] = Math.Log(totalWeight * (1 - fraction));
            }
        }

        return ties;
    }

    /// <summary>The sum of [batch, count, samples] at each time's index, from 0: [batch, count, samples + 1].</summary>
    private static Tensor SumByTime(Tensor times, Tensor values)
    {
        var sums = values.new_zeros([values.size(0), values.size(1), values.size(2) + 1]);
        return sums.scatter_add_(2, times.expand_as(values), values);
    }

    /// <summary>Each sample's value of [batch, count, samples + 1] at its time.</summary>
    private static Tensor AtTimes(Tensor times, Tensor byTime) => byTime.gather(2, times.expand(byTime.size(0), byTime.size(1), -1));

    /// <summary>Among the samples with weight, [batch, 1].</summary>
    private Tensor LargestEta(Tensor eta) => eta.Fill(Weights.logical_not(), -1e300).amax([1], keepdim: true);

    /// <summary>η less its largest value, [batch, 1, samples]. The likelihood is the same under any shift, and this one keeps e^η finite.</summary>
    private Tensor Shift(Tensor eta) => (eta - LargestEta(eta)).AtMost(0).AtLeast(SmallestEta).unsqueeze(1);

    private Tensor Risks(Tensor shiftedEta) => shiftedEta.exp() * Weights.unsqueeze(1);

    private Tensor Denominators(Tensor risks)
    {
        var sums = SumOverRiskSet(risks);
        if (_entryTimes is not null)
        {
            // With late entry a sum is a difference, which rounding must not take below what the sample itself adds to it.
            var ownRisks = risks - (_tieFractions * risks);
            sums = maximum(sums, ownRisks.Times(1.0 / risks.size(2)));
        }

        return sums.AtLeast(Tiny);
    }

    /// <summary>The step that each event adds to the cumulative hazard.</summary>
    private Tensor Hazards(Tensor risks) => _eventWeights / Denominators(risks);

    /// <summary>For each sample, the sum of [batch, count, samples] over its risk set, less Efron's share of its tied events.</summary>
    private Tensor SumOverRiskSet(Tensor values)
    {
        var netExits = SumByTime(_exitTimes, values);
        if (_entryTimes is not null)
        {
            netExits -= SumByTime(_entryTimes, values);
        }

        var atRisk = AtTimes(_exitTimes, netExits.flip(2).cumsum(2).flip(2));
        return atRisk - (_tieFractions * SumOverOwnTime(values * _isEvent));
    }

    /// <summary>For each sample, the sum of [batch, count, samples] over the risk sets that it is in: the transpose of <see cref="SumOverRiskSet"/>.</summary>
    private Tensor SumWhileAtRisk(Tensor values)
    {
        var cumulative = SumByTime(_exitTimes, values).cumsum(2);
        var whileAtRisk = AtTimes(_exitTimes, cumulative);
        if (_entryTimes is not null)
        {
            whileAtRisk -= AtTimes(_entryTimes, cumulative);
        }

        return whileAtRisk - (_isEvent * SumOverOwnTime(values * _tieFractions));
    }

    /// <summary>For each sample, the sum of [batch, count, samples] over the samples that leave when it does.</summary>
    private Tensor SumOverOwnTime(Tensor values) => AtTimes(_exitTimes, SumByTime(_exitTimes, values));

    /// <summary>One member's ties. Each array has a value for each sample, which is 0 unless it is an event with weight.</summary>
    /// <param name="Fractions">l/m.</param>
    /// <param name="MeanWeights">The mean weight of the events at its time.</param>
    /// <param name="SaturatedLogDenominators">The least that the log of its denominator can be.</param>
    private sealed record Ties(double[] Fractions, double[] MeanWeights, double[] SaturatedLogDenominators);
}
