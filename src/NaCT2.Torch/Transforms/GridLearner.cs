using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Transforms;

/// <summary>Chooses a <see cref="Coarsening"/> from a few samples, and brings all onto its grid in one pass.</summary>
/// <param name="Points">The points along each mode, if they are given.</param>
/// <param name="Rule">Otherwise, how they are chosen.</param>
/// <param name="MayCrop">Whether entries that are the same in all samples can be left out. Without an intercept they still count.</param>
internal sealed record GridLearner(IReadOnlyList<long>? Points, GridRule? Rule, bool MayCrop) : TransformLearner
{
    /// <summary>With more entries than this, arrays of a whole sample's size count against the budget, and cropping alone is worth a pass.</summary>
    public const long MostWholeEntries = 1 << 21;

    public override Transform? Learn(TrainingSamples samples)
    {
        var transformed = LearnAndApply(samples);
        return transformed == samples ? null : transformed.Transforms[^1];
    }

    public override TrainingSamples LearnAndApply(TrainingSamples samples)
    {
        var x = samples.X;
        var probe = GridProbe.Of(samples, Rule?.Shortest ?? int.MaxValue);
        var grid = GridOver(MayCrop ? probe.Box : x.Support, probe);
        if (!grid.IsCoarse && (grid.Box.IsWhole || x.Entries <= MostWholeEntries))
        {
            return samples;
        }

        samples.Context.CheckGrid(grid);
        var pass = GridPass.Run(samples, grid);

        // The few samples of the probe may have missed a place where others vary.
        if (!grid.Box.HasRangesOf(x.Support))
        {
            var varying = Box.Around(new HostArray(x.Shape, pass.Sums.Mean));
            if (varying.Within(grid.Box) is null)
            {
                grid = GridOver(varying.Within(x.Support) is null ? x.Support : varying, probe);
                pass = GridPass.Run(samples, grid);
            }
        }

        samples.KnowSpread(pass.Sums.ToSpread(samples.Weights));
        return samples.Then(new Coarsening(grid), pass.OnGrid);
    }

    private CoarseGrid GridOver(Box box, GridProbe probe) =>
        new(box, Points is null ? Rule!.Points(box.Shape, probe.Likeness) : [.. Points.Zip(box.Shape, Math.Min)]);
}
