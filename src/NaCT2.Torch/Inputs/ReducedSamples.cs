using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>All that decides a <see cref="ReducedSamples"/>, beside X.</summary>
/// <param name="Steps">What is done to a sample first.</param>
/// <param name="Weights">Those of the samples from which the steps are learned.</param>
/// <param name="Box">The entries that can count.</param>
/// <param name="Points">The grid, if it is given.</param>
/// <param name="Rule">Otherwise, how it is chosen.</param>
internal sealed record ReductionPlan(Preprocessing Steps, double[] Weights, Box Box, long[]? Points, GridRule? Rule)
{
    public bool IsSame(ReductionPlan other) =>
        (Steps, Rule) == (other.Steps, other.Rule)
        && Weights.SequenceEqual(other.Weights)
        && (Points ?? []).SequenceEqual(other.Points ?? [])
        && Box.First.Concat(Box.Shape).SequenceEqual(other.Box.First.Concat(other.Box.Shape));
}

/// <summary>X repaired, scaled and brought onto a grid in one pass, with what a model needs of the whole samples. It holds no tensor.</summary>
/// <remarks>Filling gaps takes one more pass, and so does scaling each entry.</remarks>
internal sealed class ReducedSamples
{
    private readonly Samples _x;
    private readonly long _budget;
    private readonly CancellationToken _cancellation;

    /// <param name="x">X.</param>
    /// <param name="plan">What is to be done.</param>
    /// <param name="gridOver">The grid over a box.</param>
    /// <param name="likely">Where X is thought to vary. If it varies elsewhere too, it is read again.</param>
    /// <param name="budget">The memory budget.</param>
    /// <param name="read">Takes the number of samples that have been read.</param>
    /// <param name="cancellation">Checked at each slab.</param>
    public ReducedSamples(
        Samples x,
        ReductionPlan plan,
        Func<Box, CoarseGrid> gridOver,
        Box likely,
        long budget,
        Action<long> read,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        (_x, Plan, _budget, _cancellation) = (x, plan, budget, cancellation);
        Repair = Repair.Learn(x, plan.Box, plan.Weights, plan.Steps.Fills, plan.Steps.Fences, budget, cancellation);
        var origin = Origin();
        Scale = plan.Steps.Scaling == Scaling.PerEntry ? Deviations(origin, read) : null;
        origin = plan.Steps.Centres ? origin : new double[origin.Length];

        var mean = Reduce(gridOver(likely), origin, read);
        if (
            !likely.Shape.SequenceEqual(plan.Box.Shape)
            && Box.Around(new HostArray(x.SampleShape, mean)) is var varied
            && varied.Within(likely) is null
        )
        {
            mean = Reduce(gridOver(varied.Within(plan.Box) is null ? plan.Box : varied), origin, read);
        }

        var (counted, shift) = (plan.Weights.Select(weight => weight > 0).Positions(), Spans.Dot(mean, mean));
        Spans.AddScaled(mean, 1, origin);
        Mean = new HostArray(x.SampleShape, mean);
        Farthest = Math.Sqrt(counted.Max(sample => SquaredDistances[sample]));
        Size = Math.Sqrt(Spans.Dot(mean, mean) + Math.Max((Spans.Dot(SquaredDistances, plan.Weights) / plan.Weights.Sum()) - shift, 0));
    }

    public ReductionPlan Plan { get; }

    public CoarseGrid Grid { get; private set; } = null!;

    /// <summary>The samples on the grid. Under centring, one of them has been taken from all.</summary>
    public Samples X { get; private set; } = null!;

    /// <summary>Their mean.</summary>
    public double[] GridMean { get; private set; } = [];

    public Repair Repair { get; }

    public RepairLog Log { get; private set; } = null!;

    /// <summary>The mean whole sample, after any per-sample step.</summary>
    public HostArray Mean { get; }

    /// <summary>What each entry is divided by, under per-entry scaling.</summary>
    public double[]? Scale { get; }

    /// <summary>The largest distance of a whole sample from the one that was taken from all.</summary>
    public double Farthest { get; }

    /// <summary>The root mean square of a whole sample's norm.</summary>
    public double Size { get; }

    private double[] SquaredDistances { get; set; } = [];

    /// <summary>Another pass over the whole samples, repaired and with any per-sample step.</summary>
    public SlabScan Rescan(long budget, CancellationToken cancellation) =>
        new(_x, Plan.Box, budget, cancellation) { Repair = Log.Needed(Repair), ScalesSamples = Plan.Steps.Scaling == Scaling.PerSample };

    private SlabScan Scan(Samples x, RepairLog? log = null) =>
        new(x, Plan.Box, _budget, _cancellation)
        {
            Repair = Repair,
            Log = log,
            ScalesSamples = Plan.Steps.Scaling == Scaling.PerSample,
        };

    /// <summary>Sums about one sample keep their digits when the mean is large, and are exactly 0 for a constant entry.</summary>
    private double[] Origin()
    {
        using var scope = NewDisposeScope();
        var origin = new double[_x.Entries];
        Scan(_x.Read(Array.FindIndex(Plan.Weights, weight => weight > 0), 1)).Run(slab => slab.Box.Store(slab.Values.FiniteOr(0), origin));
        return origin;
    }

    private Tensor Shares() => Host.Upload(Plan.Weights, _x.Device).Times(1 / Plan.Weights.Sum()).to(_x.WorkingType);

    private double[] Deviations(double[] origin, Action<long> read)
    {
        var (shares, shift, square) = (Shares(), new double[origin.Length], new double[origin.Length]);
        Scan(_x)
            .Run(
                slab =>
                {
                    var (own, deviations) = (shares.narrow(0, slab.First, slab.Count), (slab.Values - slab.PartOf(origin)).flatten(1));
                    slab.Box.Store(own.matmul(deviations), shift, adds: true);
                    slab.Box.Store(own.matmul(deviations.Squared()), square, adds: true);
                },
                (first, count) => read(first + count)
            );
        for (var entry = 0; entry < square.Length; entry++)
        {
            square[entry] = square[entry] - (shift[entry] * shift[entry]) is > 0 and var variance ? Math.Sqrt(variance) : 1;
        }

        return square;
    }

    /// <summary>The pass itself. It gives the mean deviation of the whole samples from <paramref name="origin"/>.</summary>
    private double[] Reduce(CoarseGrid grid, double[] origin, Action<long> read)
    {
        using var scope = NewDisposeScope();
        (Grid, Log, SquaredDistances) = (grid, new RepairLog(_x.Count), new double[_x.Count]);
        var (scan, shares, shift) = (Scan(_x, Log), Shares(), new double[origin.Length]);
        var (reducer, stored) = (new GridReducer(grid, scan), new StoredSamples([_x.Count, .. grid.Shape], scan.Type, _budget / 4));
        var (squares, gridMean) = (
            empty([scan.Slabs.Length, scan.GroupSize], float64, _x.Device),
            zeros([grid.Shape.Product()], float64, _x.Device)
        );
        void Take(Slab slab)
        {
            var deviations = slab.Values - slab.PartOf(origin);
            reducer.Add(slab with { Values = Scale is null ? deviations : deviations / slab.PartOf(Scale) });
            var rows = deviations.flatten(1);
            slab.Box.Store(shares.narrow(0, slab.First, slab.Count).matmul(rows), shift, adds: true);
            squares.select(0, slab.Index).narrow(0, 0, slab.Count).copy_(rows.mul_(rows).sum(1));
        }

        void Keep(long first, long count)
        {
            var distances = SquaredDistances.AsSpan((int)first, (int)count);
            squares.narrow(1, 0, count).sum([0L]).ReadInto(distances);
            if (!distances.ToArray().All(double.IsFinite))
            {
                _x.CheckFinite(Plan.Steps.Fills, first);
                throw new ArgumentException(Standardization.Overflow);
            }

            var rows = reducer.Finish(count);
            stored.Write(first, rows);
            gridMean.Accumulate(shares.narrow(0, first, count).to(float64).matmul(rows.flatten(1).to(float64)));
            read(first + count);
        }

        scan.Run(Take, Keep);
        (X, GridMean) = (Samples.Of(stored.Source, grid.CoarseModes), gridMean.Read());
        return shift;
    }
}
