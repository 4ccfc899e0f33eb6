using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Replaces NaN by its entry's mean in the training samples.</summary>
internal sealed class GapFilling(HostArray values) : EntrywiseTransform(values.Shape), IRepair
{
    public const string ArrayName = "fill_values";

    public HostArray Values => values;

    /// <summary>How many entries had no value in any training sample. A model file does not keep it.</summary>
    public int EmptyEntries { get; private init; }

    public override IReadOnlyDictionary<string, HostArray> Arrays => new Dictionary<string, HostArray> { [ArrayName] = values };

    public override bool TakesGaps => true;

    public static GapFilling Restore(long[] shape, SavedArrays arrays) => new(arrays.Take(ArrayName, shape));

    public override Tensor Apply(Tensor samples, ArrayLookup arrays) => where(samples.isnan(), arrays(ArrayName), samples);

    public Tensor Repair(Tensor samples, ArrayLookup arrays, SampleChanges changes, long first)
    {
        changes.Add(first, changed: samples.isnan());
        return Apply(samples, arrays);
    }

    /// <summary>An entry with no value is filled with 0.</summary>
    internal sealed record Learner : TransformLearner
    {
        public override Transform Learn(TrainingSamples samples)
        {
            var (means, weights) = PresentValues.Of(samples);
            for (var entry = 0; entry < means.Length; entry++)
            {
                var mean = means[entry] / weights[entry];
                means[entry] = double.IsFinite(mean) ? mean : 0;
            }

            var unread = (int)(samples.X.Entries - samples.X.Support.Shape.Product());
            return new GapFilling(new HostArray(samples.X.Shape, means)) { EmptyEntries = weights.AsSpan().Count(0) - unread };
        }
    }
}
