namespace NaCT2.Torch;

/// <summary>A source of standard normal matrices, one for each batch member.</summary>
internal interface IDraws
{
    /// <summary>[batch, rows, columns], which the caller may overwrite.</summary>
    Tensor Next(long rows, long columns);
}

/// <summary>Draws on the CPU, each member from its own stream, and copies the whole batch to the device at once.</summary>
internal sealed class NormalDraws(IEnumerable<ulong> seeds, Device device) : IDraws
{
    private readonly RandomStream[] _streams = [.. seeds.Select(seed => new RandomStream(seed))];

    public Tensor Next(long rows, long columns)
    {
        var draws = empty([_streams.Length, rows, columns], float64, CPU);
        var values = draws.Span<double>();
        var size = (int)(rows * columns);
        for (var member = 0; member < _streams.Length; member++)
        {
            _streams[member].FillNormal(values.Slice(member * size, size));
        }

        return device.type == DeviceType.CPU ? draws : draws.to(device);
    }
}
