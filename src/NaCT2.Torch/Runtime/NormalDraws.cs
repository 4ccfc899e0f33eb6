namespace NaCT2.Torch.Runtime;

/// <summary>A source of standard normal matrices, one for each batch member.</summary>
internal interface IDraws
{
    /// <summary>[batch, most rows, columns], which the caller may overwrite. A member's own rows are followed by zeros.</summary>
    Tensor Next(long[] rows, long columns);
}

/// <summary>Draws on the CPU, each member from its own stream, and copies the whole batch to the device at once.</summary>
internal sealed class NormalDraws(IEnumerable<ulong> seeds, Device device) : IDraws
{
    private readonly RandomStream[] _streams = [.. seeds.Select(seed => new RandomStream(seed))];

    public Tensor Next(long[] rows, long columns)
    {
        var draws = empty([_streams.Length, rows.Max(), columns], float64, CPU);
        var values = draws.Span<double>();
        var size = (int)(rows.Max() * columns);
        for (var member = 0; member < _streams.Length; member++)
        {
            var own = values.Slice(member * size, size);
            var drawn = (int)(rows[member] * columns);
            _streams[member].FillNormal(own[..drawn]);
            own[drawn..].Clear();
        }

        return draws.Send(device);
    }
}
