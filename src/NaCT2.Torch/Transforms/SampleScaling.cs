using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Gives each sample a mean of 0 and a deviation of 1 over its own entries. A constant sample becomes 0.</summary>
internal sealed class SampleScaling(long[] shape) : Transform(shape)
{
    public static SampleScaling Restore(long[] shape, SavedArrays arrays) => new(shape);

    /// <summary>The same for each row of [samples, entries].</summary>
    public static Tensor Standardize(Tensor rows)
    {
        // Taking one of its own values from a constant row leaves exact zeros, which its mean might not.
        var shifted = rows - rows.narrow(1, 0, 1);
        var centred = shifted - shifted.mean([1], keepdim: true);
        var variance = centred.Squared().mean([1], keepdim: true);
        return centred * variance.Fill(variance.logical_not(), 1).rsqrt();
    }

    public override Tensor Apply(Tensor samples, ArrayLookup arrays) => Standardize(samples.flatten(1)).view(samples.Sizes());

    /// <summary>There is nothing to learn.</summary>
    internal sealed record Learner : TransformLearner
    {
        public override Transform Learn(TrainingSamples samples) => new SampleScaling(samples.X.Shape);
    }
}
