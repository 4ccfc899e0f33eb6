using NaCT2.Torch.Algebra;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>The priors that each fold learns from its own earlier fit, the parent.</summary>
internal static class LearnedPriors
{
    // The least variance that a prior leaves to what its parent does not use. A fit under a fixed prior is mostly noise, and so is followed mildly.
    private const double SharpFloor = 1e-4;
    private const double MildFloor = 1e-2;

    public static Prior[] All { get; } = [Prior.LowRank, Prior.Slices, Prior.Sparse];

    /// <summary>Those that are tried unless one is given. That of slices adds nothing to them.</summary>
    public static Prior[] Screened { get; } = [Prior.LowRank, Prior.Sparse];

    /// <summary>A trial for each parent. The parents are all under fixed priors, or all under learned ones.</summary>
    public static Trial[] Trials(Prior prior, Candidate[] parents, PriorCatalog catalog, CentredSamples x)
    {
        var members = parents[0].Fit.Members.Eta.size(0);
        var scales = cat([.. parents.Select(parent => catalog.Scale(parent.IsStandardized).expand(members, -1, -1))], 0);
        var scaled = cat([.. parents.Select(parent => parent.Fit.Members.Coefficients)], 0).reshape(scales.size(0), -1, x.Entries) / scales;
        var fits = (scaled / scaled.Magnitude().amax([1, 2], keepdim: true)).FiniteOr(0).to(x.Type).view([scales.size(0), -1, .. x.Shape]);

        var learned = prior switch
        {
            Prior.Slices => new PriorCovariance(EntryWeights.Slices(fits, SharpFloor) * scales, []),
            Prior.Sparse => new PriorCovariance(EntryWeights.Sparse(fits, SharpFloor) * scales, []),
            _ => new PriorCovariance(scales, Directions(fits, catalog.LongModes, isSharp: All.Contains(parents[0].Kind))),
        };

        var trials = new Trial[parents.Length];
        foreach (var (place, parent) in parents.Index())
        {
            // Weights of entries go on top of what the parent believed of the modes.
            var own = learned.Narrow(place * members, members);
            var covariance = prior == Prior.LowRank ? own : own with { Modes = parent.Fit.Trial.Covariance.Modes };
            trials[place] = new Trial(parent.Set, parent.Steps, [prior], covariance);
        }

        return trials;
    }

    /// <summary>For each mode, a power of the fits' own covariance along it.</summary>
    /// <param name="fits">[members, outputs, …shape].</param>
    /// <param name="modes">Those with more than one position.</param>
    /// <param name="isSharp">Whether the fits are trusted in full.</param>
    private static ModeMatrix[] Directions(Tensor fits, int[] modes, bool isSharp)
    {
        var power = (isSharp ? 2.0 : 1.0) / Math.Max(modes.Length, 2);
        var floor = isSharp ? SharpFloor : MildFloor;
        return Array.ConvertAll(modes, mode => ModeMatrix.Power(Spectrum.Of(fits.Unfold(mode + 1)), power, floor, fits.dtype));
    }
}
