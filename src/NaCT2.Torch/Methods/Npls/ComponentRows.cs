namespace NaCT2.Torch.Methods.Npls;

/// <summary>A row for each component of each member, in room that grows as components are added.</summary>
/// <remarks>It belongs to the scope in which it is made, however it grows.</remarks>
internal sealed class ComponentRows
{
    private const int FirstCapacity = 16;

    private readonly DisposeScope _owner;

    // [batch, capacity, length].
    private Tensor _rows;
    private int _count;

    /// <param name="owner">That scope.</param>
    /// <param name="members">The batch's size.</param>
    /// <param name="length">That of a row.</param>
    /// <param name="device">Where the rows are.</param>
    public ComponentRows(DisposeScope owner, long members, long length, Device device)
    {
        _owner = owner;
        _rows = empty([members, FirstCapacity, length], float64, device);
    }

    /// <summary>[batch, components, length], valid until the next row is added.</summary>
    public Tensor All => _rows.narrow(1, 0, _count);

    /// <param name="row">[batch, 1, length].</param>
    public void Add(Tensor row)
    {
        if (_count == _rows.size(1))
        {
            using var scope = NewDisposeScope();
            using var full = _rows;
            _rows = empty([full.size(0), 2 * _count, full.size(2)], float64, full.device);
            All.copy_(full);
            scope.MoveToOther(_owner, _rows);
        }

        _rows.narrow(1, _count, 1).copy_(row);
        _count++;
    }
}
