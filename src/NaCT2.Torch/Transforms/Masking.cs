using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Sets every entry outside a mask to 0, whatever is there.</summary>
internal sealed class Masking(EntryMask mask) : EntrywiseTransform(mask.Inside.Shape)
{
    public const string ArrayName = "mask";

    public EntryMask Mask => mask;

    public override IReadOnlyDictionary<string, HostArray> Arrays => new Dictionary<string, HostArray> { [ArrayName] = mask.Inside };

    public static Masking Restore(long[] shape, SavedArrays arrays) => new(new EntryMask(arrays.Take(ArrayName, shape)));

    public override Tensor Apply(Tensor samples, ArrayLookup arrays) => samples.Fill(arrays(ArrayName).logical_not(), 0);

    /// <summary>Whether one or several tensors of a sample's shape are 0 outside the mask.</summary>
    public bool IsZeroOutside(double[] values)
    {
        for (var start = 0; start < values.Length; start += mask.Inside.Values.Length)
        {
            foreach (var (first, count) in mask.Gaps)
            {
                if (values.AsSpan(start + first, count).ContainsAnyExcept(0))
                {
                    return false;
                }
            }
        }

        return true;
    }

    /// <summary>Changes coefficients to those that predict the same and are 0 outside the mask.</summary>
    /// <param name="coefficients">One or several tensors of a sample's shape.</param>
    /// <param name="samplesSumToZero">
    /// Whether each sample has been centred on its own mean. All entries outside then have one value, which is minus the sum of those
    /// inside over their number, and so their mean coefficient moves inside.
    /// </param>
    public void KeepInside(double[] coefficients, bool samplesSumToZero)
    {
        var inside = mask.Inside.Values;
        for (var start = 0; start < coefficients.Length; start += inside.Length)
        {
            var own = coefficients.AsSpan(start, inside.Length);
            var shift = samplesSumToZero ? MeanOutside(own) : 0;
            for (var entry = 0; entry < inside.Length; entry++)
            {
                own[entry] = inside[entry] == 0 ? 0 : own[entry] - shift;
            }
        }
    }

    private double MeanOutside(ReadOnlySpan<double> values)
    {
        var sum = 0.0;
        var entries = 0;
        foreach (var (first, count) in mask.Gaps)
        {
            foreach (var value in values.Slice(first, count))
            {
                sum += value;
            }

            entries += count;
        }

        return entries == 0 ? 0 : sum / entries;
    }

    /// <summary>The mask is given, so nothing is read for it.</summary>
    internal sealed record Learner(EntryMask Mask) : TransformLearner
    {
        public override Transform Learn(TrainingSamples samples) => new Masking(Mask);

        public bool Equals(Learner? other) => Mask.IsSame(other?.Mask);

        public override int GetHashCode() => Mask.Inside.Values.Length;
    }
}
