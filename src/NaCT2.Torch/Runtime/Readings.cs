namespace NaCT2.Torch.Runtime;

/// <summary>Values that C# may need for one decision, at the price of a single wait for the device.</summary>
/// <remarks>On a GPU all are computed at once, and read as one. On the CPU a read costs nothing, and each is computed only when it is asked for.</remarks>
internal sealed class Readings
{
    // Null unless CountWaits is running on this thread.
    [ThreadStatic]
    private static int? _waits;

    private readonly Func<Tensor>?[] _sources;
    private readonly double[]?[] _values;

    /// <param name="device">Where the values are.</param>
    /// <param name="sources">What computes each, or null for one that will not be asked for.</param>
    public Readings(Device device, params Func<Tensor>?[] sources)
    {
        _sources = sources;
        _values = new double[sources.Length][];
        var isCountingWaits = _waits is not null;
        if (device.type != DeviceType.CPU || isCountingWaits)
        {
            ReadAllAtOnce();
        }
    }

    /// <summary>The values of one source, flattened.</summary>
    public double[] this[int index] => _values[index] ??= _sources[index]!().Read();

    /// <summary>How often <paramref name="work"/> would wait for a GPU on this thread. It runs as it would on one.</summary>
    public static int CountWaits(Action work)
    {
        _waits = 0;
        try
        {
            work();
            return _waits.Value;
        }
        finally
        {
            _waits = null;
        }
    }

    /// <summary>Each read of a tensor calls this.</summary>
    public static void Waited() => _waits++;

    private void ReadAllAtOnce()
    {
        var parts = Array.ConvertAll(_sources, source => source?.Invoke().flatten().to(float64));
        var joined = cat([.. parts.OfType<Tensor>()], 0).Read();
        var start = 0;
        for (var index = 0; index < parts.Length; index++)
        {
            if (parts[index] is { } part)
            {
                var end = start + (int)part.size(0);
                _values[index] = joined[start..end];
                start = end;
            }
        }
    }
}
