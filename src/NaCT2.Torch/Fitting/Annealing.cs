using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>The first sweeps of block relaxation, under a ridge that decays. They start from the leading directions of the score Σ (y − ŷ)·X.</summary>
/// <remarks>The ridge keeps the first sweeps, whose factors are still poor, from fitting noise and settling in a bad optimum.</remarks>
internal sealed class Annealing
{
    /// <summary>By then the ridge has fallen by a factor of 1e13, and is lost in the rounding of a block's Hessian.</summary>
    public const int MaxSweeps = 60;

    // What a sweep multiplies the ridge by.
    private const double Decay = 0.6;

    // The factors need a few sweeps to turn, even if the first ridge is already the last.
    private const int MinSweeps = 8;

    // Where no ridge is to stay, it is dropped at about a hundredth of its first value.
    private const int SweepsToNoRidge = 12;

    // The sweep that reaches the final ridge, and one more under it.
    private const int SweepsAtFinalRidge = 2;

    // A pilot fit has done most of the work of the strong ridges, and sweeps are dear where it is used. So only every third is made.
    private const int StrideAfterPilot = 3;

    // The sweeps whose ridges the pilot fit takes.
    private static readonly int[] PilotSweeps = [0, 2, 5];

    private readonly DatasetBatch _batch;
    private readonly bool _hasPilot;

    /// <param name="batch">The data sets.</param>
    /// <param name="predictors">Their X.</param>
    /// <param name="outcomes">The members: the same number for each data set.</param>
    /// <param name="ranks">The core's size.</param>
    /// <param name="isCp">Whether the core is superdiagonal.</param>
    /// <param name="restarts">How many members in a row fit the same data. All but the first start at random.</param>
    /// <param name="guess">A B to take the place of the score, [data sets, entries].</param>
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
        _batch = batch;
        _hasPilot = guess is null && ranks.Max() > 1 && batch.Size.Entries > batch.Size.Samples;
        Relaxation = new BlockRelaxation(predictors, batch.FixedFeatures(), batch.HasIntercept, outcomes, isCp, batch.Cancellation);

        using var scope = NewDisposeScope();
        using var threads = Relaxation.ThreadsForX(batch.Size.Shape, ranks);
        var nullFit = NullFit.Of(Relaxation.FixedFeatures, outcomes, batch.HasIntercept, batch.Cancellation);
        Tensor roughEstimate;
        if (guess is not null)
        {
            roughEstimate = guess.repeat_interleave(outcomes.Members / batch.Count, 0).view([-1, .. batch.Size.Shape]);
        }
        else if (_hasPilot)
        {
            roughEstimate = PilotEstimate(batch, predictors, outcomes);
        }
        else
        {
            roughEstimate = predictors.Correlate(nullFit.Slope.neg() / outcomes.TotalWeight);
        }

        var model = new StartingFactors(batch, outcomes.Members).From(roughEstimate, ranks, isCp, restarts);
        var start = RelaxationStart.Along(model, nullFit, predictors, Relaxation);
        State = start.State;
        Slopes = start.Slopes;
        Curvatures = start.Curvatures;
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

    /// <summary>Each member's penalty times its total sample weight, [batch, 1], as <see cref="BlockPenalty"/> takes it.</summary>
    public Tensor Weight(IEnumerable<double> penalties) => Host.Column(penalties, _batch.Device) * Relaxation.Outcomes.TotalWeight;

    /// <summary>Sweeps each member until its ridge has come down to its final one, which may be 0.</summary>
    public void Run(double[] finalRidges)
    {
        using var scope = NewDisposeScope();
        using var threads = Relaxation.ThreadsForX(_batch.Size.Shape, State.Model.Ranks);
        int[] sweepCounts = [.. Ridges(0).Zip(finalRidges, SweepCount)];
        var stride = _hasPilot ? StrideAfterPilot : 1;

        // The whole batch goes on sweeping, and a member's state is taken over only for as long as it has sweeps left.
        var running = State.Copy();
        for (var sweep = stride - 1; sweep < sweepCounts.Max(); sweep += stride)
        {
            using var sweepScope = NewDisposeScope();
            var ridges = Ridges(sweep).Zip(finalRidges, Math.Max);
            Relaxation.Sweep(running, new BlockPenalty(Weight(ridges)));
            State.Take(running, [.. sweepCounts.Select(count => sweep < count)]);
        }
    }

    /// <summary>A fit of rank one, plus a step along the score of its residuals: [batch, …shape].</summary>
    /// <remarks>With few samples, the strongest term makes most of the score's noise, and hides weaker terms until it is fitted.</remarks>
    private static Tensor PilotEstimate(DatasetBatch batch, IPredictors predictors, WeightedOutcomes outcomes)
    {
        var rankOne = Array.ConvertAll(batch.Size.Shape, _ => 1L);
        var pilot = new Annealing(batch, predictors, outcomes, rankOne, isCp: true);
        foreach (var sweep in PilotSweeps)
        {
            pilot.Relaxation.Sweep(pilot.State, new BlockPenalty(pilot.Weight(pilot.Ridges(sweep))));
        }

        var slope = outcomes.Derivatives(pilot.State.Eta).Slope;
        var gradientStep = predictors.Correlate(slope / pilot.Weight(pilot.Curvatures));
        return pilot.State.Model.Compose() - gradientStep;
    }

    private int SweepCount(double firstRidge, double finalRidge)
    {
        if (finalRidge > 0)
        {
            var sweepsToDecay = Math.Log(finalRidge / firstRidge, Decay);
            return (int)Math.Clamp(SweepsAtFinalRidge + sweepsToDecay, MinSweeps, MaxSweeps);
        }

        return _hasPilot ? SweepsToNoRidge - StrideAfterPilot : SweepsToNoRidge;
    }
}
