using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Samples that a function decodes or computes when they are needed.</summary>
/// <param name="shape">[samples, …shape].</param>
/// <param name="type">The type in which they come.</param>
/// <param name="fill">Writes the samples from a position on into a contiguous CPU tensor. Several threads may call it at once.</param>
internal sealed class SampleSource(long[] shape, ScalarType type, Action<long, Tensor> fill) : SampleStorage(shape, type, CPU)
{
    /// <summary>What a message calls a sample, if that says more than its position.</summary>
    public Func<long, string>? Naming { get; init; }

    public override bool IsComputed => true;

    /// <summary>What fills a block a sample at a time, on all free cores.</summary>
    public static Action<long, Tensor> OneByOne(Action<long, Tensor> fillOne) =>
        (first, block) => Workers.For((int)block.size(0), CPU, at => fillOne(first + at, block.select(0, at)));

    public override Tensor Read(long first, long count)
    {
        var block = LargeArrays.Empty([count, .. Shape[1..]], Type, CPU);
        ReadInto(first, block);
        return block;
    }

    public override void ReadInto(long first, Tensor block)
    {
        if (block.dtype != Type)
        {
            base.ReadInto(first, block);
            return;
        }

        using var scope = NewDisposeScope();
        fill(first, block);
    }

    public override string NameOf(long sample) => Naming?.Invoke(sample) ?? base.NameOf(sample);
}
