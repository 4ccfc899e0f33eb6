using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Samples that are read when they are needed.</summary>
/// <param name="shape">[samples, …shape].</param>
/// <param name="type">The type in which they come.</param>
/// <param name="fill">Writes the samples from a position on into a contiguous CPU tensor. Several threads may call it at once.</param>
internal sealed class SampleSource(long[] shape, ScalarType type, Action<long, Tensor> fill)
{
    public long[] Shape => shape;

    public ScalarType Type => type;

    /// <summary>What a message calls a sample, if that says more than its position.</summary>
    public Func<long, string>? NameOf { get; init; }

    /// <summary>What fills a block a sample at a time, on all free cores.</summary>
    public static Action<long, Tensor> OneByOne(Action<long, Tensor> fillOne) =>
        (first, block) => Workers.For((int)block.size(0), CPU, at => fillOne(first + at, block.select(0, at)));

    public void Fill(long first, Tensor block)
    {
        using var scope = NewDisposeScope();
        fill(first, block);
    }
}
