using NaCT2.Torch.Arrays;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>Makes B zero outside a model's mask. A smooth prior or a low rank spreads it there, where it meets only zeros.</summary>
internal static class MaskedCoefficients
{
    /// <summary>The coefficients that predict the same and are 0 outside the mask. The given ones are not changed.</summary>
    public static HostArray InsideMask(this StoredModel model, HostArray coefficients)
    {
        if (model.MaskOfCoefficients() is not { } masking || masking.IsZeroOutside(coefficients.Values))
        {
            return coefficients;
        }

        double[] copy = [.. coefficients.Values];
        model.KeepInsideMask(copy);
        return coefficients with { Values = copy };
    }

    /// <summary>The same, in place.</summary>
    public static void KeepInsideMask(this StoredModel model, double[] coefficients) =>
        model.MaskOfCoefficients()?.KeepInside(coefficients, samplesSumToZero: model.Scaling == Scaling.PerSample && model.IsLinear);

    /// <summary>The mask, unless a later transform makes other entries of those that it covers.</summary>
    public static Masking? MaskOfCoefficients(this StoredModel model)
    {
        var transforms = model.AppliedTransforms;
        var keepsEntries = transforms.All(transform => transform is EntrywiseTransform or SampleScaling);
        return keepsEntries ? transforms.Find<Masking>() : null;
    }
}
