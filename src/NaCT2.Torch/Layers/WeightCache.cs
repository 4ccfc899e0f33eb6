namespace NaCT2.Torch.Layers;

/// <summary>A tensor that is built from contiguous ones on the CPU, and kept for as long as they hold the same bytes.</summary>
/// <remarks>TorchSharp does not tell when a tensor is written to. A layer's parameters are few, and comparing them costs less than one call of libtorch.</remarks>
internal sealed class WeightCache : IDisposable
{
    private readonly Lock _building = new();
    private byte[][] _sourceBytes = [];
    private Tensor? _weight;

    /// <summary>The tensor, which stays the cache's and has no gradient.</summary>
    public Tensor Get(Tensor?[] sources, Func<Tensor> build)
    {
        lock (_building)
        {
            if (!WasBuiltFrom(sources))
            {
                // One that was made in inference mode could not take part in a later gradient.
                using var scope = NewDisposeScope();
                using var ordinary = inference_mode(false);
                using var noGradients = no_grad();
                var weight = build().DetachFromDisposeScope();
                _weight?.Dispose();
                _weight = weight;
                _sourceBytes = Array.ConvertAll(sources, source => Bytes(source).ToArray());
            }

            return _weight!;
        }
    }

    public void Dispose() => _weight?.Dispose();

    private static Span<byte> Bytes(Tensor? tensor) => tensor is null ? [] : tensor.bytes;

    private bool WasBuiltFrom(Tensor?[] sources)
    {
        if (_weight is null || _weight.dtype != sources[0]!.dtype)
        {
            return false;
        }

        for (var index = 0; index < sources.Length; index++)
        {
            if (!Bytes(sources[index]).SequenceEqual(_sourceBytes[index]))
            {
                return false;
            }
        }

        return true;
    }
}
