using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>The start of block relaxation: the leading directions of the score Σ (y − ŷ)·X, and then sweeps under a ridge that decays.</summary>
/// <remarks>The ridge keeps the first sweeps, whose factors are still poor, from fitting noise and settling in a bad optimum.</remarks>
internal sealed class Annealing
{
    public const int MaxSweeps = 30;

    private const double Decay = 0.6;
    private const int MinSweeps = 8;
    private const int SweepsToNoRidge = 12;
    private const int PilotStride = 3;

    private readonly DatasetBatch _batch;
    private readonly bool _hasPilot;

    /// <param name="batch">The data sets.</param>
    /// <param name="predictors">Their X.</param>
    /// <param name="outcomes">The members: the same number for each data set.</param>
    /// <param name="ranks">The core's size.</param>
    /// <param name="isCp">Whether the core is superdiagonal.</param>
    /// <param name="restarts">How many members in a row fit the same data. All but the first start at random.</param>
    /// <param name="guess">B for each data set, flattened, to take the place of the score.</param>
    public Annealing(
        DatasetBatch batch,
        IPredictors predictors,
        WeightedOutcomes outcomes,
        long[] ranks,
        bool isCp,
        int restarts = 1,
        Tensor? guess = null
    )
    {
        (_batch, Relaxation) = (
            batch,
            new BlockRelaxation(predictors, batch.FixedFeatures(), batch.HasIntercept, outcomes, isCp, batch.Cancellation)
        );
        using var scope = NewDisposeScope();
        using var threads = Relaxation.ThreadsForX(batch.Size.Shape, ranks);
        _hasPilot = guess is null && ranks.Max() > 1 && batch.Size.Entries > batch.Size.Samples;
        var nullFit = NullFit.Of(Relaxation.FixedFeatures, outcomes, batch.HasIntercept, batch.Cancellation);
        var each = outcomes.Members / batch.Count;
        var draws = new NormalDraws(
            batch.Seeds.SelectMany(seed => Enumerable.Range(0, each).Select(member => RandomStream.Derive(seed, -2 - member))),
            batch.Device
        );
        var random = Host.Flags(Enumerable.Range(0, outcomes.Members).Select(member => member % restarts > 0), batch.Device);
        Tensor Draw(long rows, long columns) => draws.Next([.. Enumerable.Repeat(rows, outcomes.Members)], columns);
        var source = guess?.repeat_interleave(each, 0).view([-1, .. batch.Size.Shape])
            ?? (
                _hasPilot ? PastLeadingTerm(batch, predictors, outcomes) : predictors.Correlate(nullFit.Slope.neg() / outcomes.TotalWeight)
            );
        source = restarts == 1 ? source : random.Choose(Draw(1, batch.Size.Entries).view(source.Sizes()), source);
        var model = isCp ? CpStart(source, ranks[0], Draw) : Tucker.Hooi(source, ranks);

        // The loss's slope and curvature along this direction set the scale of the core and of every penalty.
        var direction = model.Core.flatten(1) / model.Core.flatten(1).Squared().sum(1, keepdim: true).sqrt().AtLeast(1e-150);
        var along = new Design(predictors.CoreFeatures(model.Factors).flatten(1, -2)).Predict(direction);
        var curvature = ((along.Squared() * outcomes.Weights).sum(1, keepdim: true) * nullFit.Curvature / outcomes.TotalWeight).AtLeast(
            1e-100
        );
        var slope = (along * nullFit.Slope).sum(1, keepdim: true).neg() / outcomes.TotalWeight;
        var length = (slope / curvature).Times(0.1);
        var eta = outcomes.WithOffset(new Design(Relaxation.FixedFeatures).Predict(nullFit.FixedTerms)).PlusProduct(along, length);

        (Slopes, Curvatures) = (slope.Magnitude().Read(), curvature.Read());
        State = new Blocks(model with { Core = (direction * length).view(model.Core.Sizes()) }, nullFit.FixedTerms, eta).Copy();
        scope.MoveToOuter(State.Tensors);
    }

    public BlockRelaxation Relaxation { get; }

    public Blocks State { get; }

    /// <summary>For each member, about the lasso weight that would leave nothing.</summary>
    public double[] Slopes { get; }

    /// <summary>For each member, about the ridge that would halve the fit.</summary>
    public double[] Curvatures { get; }

    /// <summary>Each member's ridge at a sweep.</summary>
    public double[] Ridges(int sweep) => [.. Curvatures.Select(curvature => curvature * Math.Pow(Decay, sweep))];

    /// <summary>A weight for each unit of sample weight, as <see cref="BlockPenalty"/> takes it.</summary>
    public Tensor Weight(IEnumerable<double> values) => Host.Column(values, _batch.Device) * Relaxation.Outcomes.TotalWeight;

    /// <summary>Sweeps each member until its ridge has come down to its floor.</summary>
    public void Run(double[] floors)
    {
        using var scope = NewDisposeScope();
        int[] sweeps =
        [
            .. Ridges(0)
                .Zip(floors, (top, floor) =>
                    floor > 0
                        ? (int)Math.Clamp(2 + Math.Log(floor / top, Decay), MinSweeps, MaxSweeps)
                        : SweepsToNoRidge - (_hasPilot ? PilotStride : 0)
                ),
        ];
        using var threads = Relaxation.ThreadsForX(_batch.Size.Shape, State.Model.Ranks);
        var running = State.Copy();

        // A pilot has done most of the work of the strong ridges, and its sweeps are dear.
        var stride = _hasPilot ? PilotStride : 1;
        for (var sweep = stride - 1; sweep < sweeps.Max(); sweep += stride)
        {
            using var step = NewDisposeScope();
            Relaxation.Sweep(running, new BlockPenalty(Weight(Ridges(sweep).Zip(floors, Math.Max))));
            State.Take(running, [.. sweeps.Select(count => sweep < count)]);
        }
    }

    /// <summary>A fit of rank one, plus a step along the score of its residuals.</summary>
    /// <remarks>With few samples, the strongest term makes most of the score's noise, and hides weaker terms until it is fitted.</remarks>
    private static Tensor PastLeadingTerm(DatasetBatch batch, IPredictors predictors, WeightedOutcomes outcomes)
    {
        var pilot = new Annealing(batch, predictors, outcomes, [.. batch.Size.Shape.Select(_ => 1L)], isCp: true);
        foreach (var sweep in (int[])[0, 2, 5])
        {
            pilot.Relaxation.Sweep(pilot.State, new BlockPenalty(pilot.Weight(pilot.Ridges(sweep))));
        }

        return pilot.State.Model.Compose()
            - predictors.Correlate(outcomes.Derivatives(pilot.State.Eta).Slope / pilot.Weight(pilot.Curvatures));
    }

    /// <summary>Each mode's leading singular vectors, and random columns where the rank exceeds the mode.</summary>
    private static Tucker CpStart(Tensor source, long rank, Func<long, long, Tensor> draw)
    {
        var shape = source.Sizes()[1..];
        var leading = Tucker.Hosvd(source, [.. shape.Select(size => Math.Min(size, rank))]).Factors;
        var factors = Array.ConvertAll(leading, vectors =>
        {
            var columns = cat([vectors, draw(vectors.size(1), rank - vectors.size(2))], 2);
            return columns / columns.Squared().sum(1, keepdim: true).sqrt();
        });
        long[] ranks = [.. shape.Select(_ => rank)];
        var diagonal = Host.Flags(
            Enumerable.Range(0, (int)ranks.Product()).Select(entry => Modes.Unravel(entry, ranks).Distinct().Count() == 1),
            source.device
        );
        var core = source.Project(factors);

        // A term that starts at zero would stay there.
        var floor = core.flatten(1).Magnitude().amax([1], keepdim: true).Times(0.01);
        var weights = core.flatten(1).Magnitude().lt(floor).Either(floor, core.flatten(1));
        return new Tucker((weights * diagonal).view(core.Sizes()), factors);
    }
}
