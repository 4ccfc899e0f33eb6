using NaCT2.Torch.Ridge;

namespace NaCT2.Torch.Reference;

/// <summary>Tells a fit that has found something from one that has been lucky.</summary>
internal static class Signal
{
    // Tuning on noise gains about so many samples' worth of the held-out deviance.
    private const double LuckySamples = 4;

    /// <summary>Whether a candidate is ahead of the fit without X by more than luck. One that is not has nothing to refine.</summary>
    /// <remarks>As a share of the deviance, luck depends neither on the dispersion nor on the scale of the weights.</remarks>
    public static bool IsShownBy(Candidate candidate, ReferenceFolds members)
    {
        var luck = LuckySamples / members.Batch.Datasets[candidate.Set].EffectiveScored;
        return members.WithoutX[candidate.Set].Score > candidate.Score * (1 + luck);
    }
}
