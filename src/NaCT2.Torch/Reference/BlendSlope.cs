using NaCT2.Torch.Fitting;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>The blend's calibration slope. A mean of shrunken fits errs less than each, and so can be too timid.</summary>
/// <param name="Slope">What the blend's step from the fit without X is multiplied by.</param>
/// <param name="Scored">The blend's held-out score with it.</param>
internal sealed record BlendSlope(double Slope, ScoredCandidate Scored)
{
    // A slope counts by its gain over a slope of 1, less so many standard errors of that gain.
    private const double StandardErrors = 2;

    private static readonly double[] Slopes = [1, 1.025, 1.05, 1.1, 1.15, 1.2, 1.3, 1.4, 1.5];

    /// <param name="members">The batch.</param>
    /// <param name="heldOut">The blends' held-out linear predictors, [sets, rows].</param>
    /// <param name="isTuned">Whether any slope but 1 is tried.</param>
    /// <returns>One for each data set.</returns>
    public static BlendSlope[] Choose(ReferenceFolds members, Tensor heldOut, bool isTuned)
    {
        using var scope = NewDisposeScope();
        var slopes = isTuned ? Slopes : [1];
        var step = heldOut.unsqueeze(1) - members.HeldOut(members.AllNullEta);
        var etas = heldOut.unsqueeze(1).PlusProduct(step, Host.Column(slopes.Select(slope => slope - 1), heldOut.device));
        int[] sets = [.. Enumerable.Range(0, members.Batch.Count).SelectMany(set => slopes.Select(_ => set))];
        var scores = members.ScoreHeldOut(sets, etas.flatten(0, 1), _ => new FitSettings());
        return [.. scores.Chunk(slopes.Length).Select((own, set) => Best(members, set, own))];
    }

    /// <summary>The best of one data set's scores, which begin with that for a slope of 1.</summary>
    private static BlendSlope Best(ReferenceFolds members, int set, ScoredCandidate[] scores)
    {
        double CautiousExcess(BlendSlope slope)
        {
            var (excess, error) = members.Gap(set, slope.Scored, scores[0]);
            return excess + (StandardErrors * error);
        }

        return Slopes.Zip(scores, (slope, scored) => new BlendSlope(slope, scored)).MinBy(CautiousExcess)!;
    }
}
