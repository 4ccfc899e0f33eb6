using NaCT2.Torch.Families;

namespace NaCT2.Torch.Results;

/// <summary>The pairs of Harrell's concordance, as R's <c>concordance</c> counts them, in n·log n steps.</summary>
/// <remarks>An event is compared with all that are at risk then and last longer, or are censored at its time. A tie in η counts as half wrong.</remarks>
internal sealed class ComparablePairs
{
    // Sums of weights that were added and taken away again leave their rounding.
    private const double RoundingShare = 1e-12;

    private readonly double[] _weights;

    // Each sample's place among the distinct values of η, from the lowest.
    private readonly int[] _levels;

    /// <param name="eta">The linear predictors.</param>
    /// <param name="y">Each sample's <see cref="SurvivalCode"/>.</param>
    /// <param name="weights">The samples' weights.</param>
    public ComparablePairs(double[] eta, double[] y, double[] weights)
    {
        double[] distinct = [.. eta.Distinct().Order()];
        _levels = Array.ConvertAll(eta, value => Array.BinarySearch(distinct, value));
        _weights = weights;
        All = new double[y.Length];
        Wrong = new double[y.Length];

        var moments = Moments(y);
        CountEarlierEvents(moments);
        CountThoseAtRisk(moments);
        var rounding = RoundingShare * weights.Sum();
        All = Array.ConvertAll(All, weight => weight > rounding ? weight : 0);
    }

    /// <summary>What happens to a sample, in the order in which things of one time happen.</summary>
    private enum Change
    {
        Event,
        Censoring,
        Entry,
    }

    /// <summary>For each sample, the weight of those that it can be compared with.</summary>
    public double[] All { get; }

    /// <summary>That of those among them which η puts in the wrong order.</summary>
    public double[] Wrong { get; }

    /// <summary>Each sample's entry and exit, in order of time.</summary>
    private static Moment[] Moments(double[] y)
    {
        List<(int Time, Change Change, int Sample)> changes = [];
        for (var sample = 0; sample < y.Length; sample++)
        {
            changes.Add((SurvivalCode.Exit(y[sample]), SurvivalCode.IsEvent(y[sample]) ? Change.Event : Change.Censoring, sample));
            changes.Add((SurvivalCode.Entry(y[sample]), Change.Entry, sample));
        }

        var inOrder = changes.GroupBy(one => (one.Time, one.Change), one => one.Sample).OrderBy(together => together.Key);
        return [.. inOrder.Select(together => new Moment(together.Key.Change, [.. together]))];
    }

    /// <summary>Each sample against the events before its exit, less those before its entry. Such an event should have the higher η.</summary>
    private void CountEarlierEvents(Moment[] moments)
    {
        var events = new WeightsByLevel(_levels.Length);
        foreach (var (change, samples) in moments)
        {
            var sign = change == Change.Entry ? -1 : 1;
            foreach (var sample in samples)
            {
                All[sample] += sign * events.Total;
                Wrong[sample] += sign * events.Below(_levels[sample]);
            }

            foreach (var sample in change == Change.Event ? samples : [])
            {
                events.Add(_levels[sample], _weights[sample]);
            }
        }
    }

    /// <summary>Each event against those that are at risk and outlast it, going back in time. They should have the lower η.</summary>
    private void CountThoseAtRisk(Moment[] moments)
    {
        var atRisk = new WeightsByLevel(_levels.Length);
        foreach (var (change, samples) in moments.Reverse())
        {
            foreach (var sample in change == Change.Event ? samples : [])
            {
                All[sample] += atRisk.Total;
                Wrong[sample] += atRisk.Total - atRisk.Below(_levels[sample]);
            }

            var sign = change == Change.Entry ? -1 : 1;
            foreach (var sample in samples)
            {
                atRisk.Add(_levels[sample], sign * _weights[sample]);
            }
        }
    }

    private sealed record Moment(Change Change, int[] Samples);

    /// <summary>A Fenwick tree: running sums of weights over the levels of η.</summary>
    private sealed class WeightsByLevel(int levels)
    {
        private readonly double[] _tree = new double[levels + 1];

        public double Total => SumOfFirst(levels);

        /// <summary>The weight below a level, and half of that at it.</summary>
        public double Below(int level) => (SumOfFirst(level) + SumOfFirst(level + 1)) / 2;

        public void Add(int level, double weight)
        {
            for (var node = level + 1; node < _tree.Length; node += node & -node)
            {
                _tree[node] += weight;
            }
        }

        private double SumOfFirst(int count)
        {
            var sum = 0.0;
            for (var node = count; node > 0; node &= node - 1)
            {
                sum += _tree[node];
            }

            return sum;
        }
    }
}
