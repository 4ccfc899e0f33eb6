using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Clips each entry at a lower and an upper fence, so that a few glitched values cannot ruin a linear model. NaN stays NaN.</summary>
/// <remarks>
/// A value that is beyond a fence by more than the distance between the fences is taken for a fault. It is replaced by about the quantile
/// on its side, as the fence itself is still 8 deviations out.
/// </remarks>
internal sealed class Fences(HostArray lower, HostArray upper) : EntrywiseTransform(lower.Shape), IRepair
{
    public const string LowerName = "lower_fence";
    public const string UpperName = "upper_fence";

    /// <summary>A fault goes this share of the way from the fences' middle to its own fence, which is about to the quantile on that side.</summary>
    public const double FaultShare = 0.2;

    public HostArray Lower => lower;

    public HostArray Upper => upper;

    public override IReadOnlyDictionary<string, HostArray> Arrays =>
        new Dictionary<string, HostArray> { [LowerName] = lower, [UpperName] = upper };

    public static Fences Restore(long[] shape, SavedArrays arrays) => new(arrays.Take(LowerName, shape), arrays.Take(UpperName, shape));

    public override Tensor Apply(Tensor samples, ArrayLookup arrays)
    {
        var low = arrays(LowerName);
        var high = arrays(UpperName);
        var clipped = samples.clamp(low, high);

        // Faults are rare, and on the CPU looking for one costs less than choosing. On a GPU it would mean a wait.
        var mayLook = samples.device_type == DeviceType.CPU;
        if (mayLook && samples.size(0) <= 1 && clipped.Equals(samples))
        {
            return clipped;
        }

        var excess = (samples.detach() - clipped.detach()).Magnitude();
        var width = high - low;
        if (mayLook && (samples.size(0) == 0 || excess.amax(0).le(width).all().AnyTrue()))
        {
            return clipped;
        }

        var drawnIn = clipped.Times(FaultShare).Plus(low.Plus(high).Times((1 - FaultShare) / 2));
        return excess.gt(width).Either(drawnIn, clipped);
    }

    public Tensor Repair(Tensor samples, ArrayLookup arrays, SampleChanges changes, long first)
    {
        var low = arrays(LowerName);
        var high = arrays(UpperName);

        // This reads the samples twice, and writes nothing of their size.
        var areInside = samples.amax(0).le(high).logical_and(samples.amin(0).ge(low)).all().AnyTrue();
        if (areInside)
        {
            return samples;
        }

        var repaired = Apply(samples, arrays);
        var moves = (samples - repaired).Magnitude();
        changes.Add(first, changed: moves.Above(0), wild: moves.gt(high - low));
        return repaired;
    }
}
