using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Layers;

/// <summary>The contraction of a full core.</summary>
/// <remarks>Short modes are taken together through the Kronecker product of their factors. One by one they would make thousands of tiny products.</remarks>
internal sealed class Contraction : IContraction
{
    // Neighbouring modes are joined for as long as they have no more entries than this.
    private const long MaxGroupSize = 256;

    // Thin products run at about a third of the rate of a dense layer's.
    private const double ThinCost = 3;

    // From the last modes to the first.
    private readonly List<ModeGroup> _groups;

    // Multiplications: for one sample by the dense weight, for one sample by projection, and to build the dense weight.
    private readonly double _denseWork;
    private readonly double _projectionWork;
    private readonly double _expansionWork;

    public Contraction(long[] shape, long[] ranks, long coreEntries, long outputs)
    {
        _groups = GroupModes(shape, ranks);
        SliceEntries = ranks.Product();

        var slices = coreEntries / SliceEntries;
        var outputFactorWork = slices < outputs ? outputs * slices : 0;
        _denseWork = (double)outputs * shape.Product();
        _projectionWork = coreEntries + outputFactorWork;
        foreach (var (modes, size, rank) in _groups)
        {
            // When a group's turn comes, the modes after it have been multiplied, and those before it have not.
            var factorEntries = (double)size * rank;
            _projectionWork += factorEntries * shape[..modes.Start].Product() * ranks[modes.End..].Product();
            _expansionWork += factorEntries * outputs * ranks[..modes.Start].Product() * shape[modes.End..].Product();
        }
    }

    public long SliceEntries { get; }

    public bool IsProjectionFaster(long samples, bool hasWeight)
    {
        var projectionCost = ThinCost * samples * _projectionWork;
        var buildingCost = hasWeight ? 0 : ThinCost * _expansionWork;
        return projectionCost < (samples * _denseWork) + buildingCost;
    }

    public Tensor Project(Tensor rows, Tensor[] factors) =>
        MultiplyModes(rows, factors, expands: false).reshape([.. rows.Sizes()[..^1], SliceEntries]);

    public Tensor Expand(Tensor slices, Tensor[] factors) => MultiplyModes(slices, factors, expands: true).reshape(slices.size(0), -1);

    private static List<ModeGroup> GroupModes(long[] shape, long[] ranks)
    {
        List<ModeGroup> groups = [];
        var end = shape.Length;
        for (var first = end - 1; first >= 0; first--)
        {
            var canTakeAnother = first > 0 && shape[(first - 1)..end].Product() <= MaxGroupSize;
            if (!canTakeAnother)
            {
                groups.Add(new ModeGroup(first..end, shape[first..end].Product(), ranks[first..end].Product()));
                end = first;
            }
        }

        return groups;
    }

    /// <summary>Multiplies each mode by its factor, or to project by the factor's transpose. The caller gives the result its shape.</summary>
    private Tensor MultiplyModes(Tensor values, Tensor[] factors, bool expands)
    {
        long entriesAfter = 1;
        foreach (var group in _groups)
        {
            var factor = factors[group.Modes].Aggregate((left, right) => left.kron(right));
            var matrix = expands ? factor : factor.t();
            var oldSize = expands ? group.Rank : group.Size;
            var newSize = expands ? group.Size : group.Rank;
            var entriesBefore = values.NumberOfElements / (oldSize * entriesAfter);
            if (entriesAfter == 1)
            {
                values = nn.functional.linear(values.reshape(entriesBefore, oldSize), matrix);
            }
            else
            {
                values = matrix.expand(entriesBefore, newSize, oldSize).bmm(values.reshape(entriesBefore, oldSize, entriesAfter));
            }

            entriesAfter *= newSize;
        }

        return values;
    }

    /// <summary>Neighbouring modes that are multiplied as one, with the products of their sizes and of their ranks.</summary>
    private sealed record ModeGroup(Range Modes, long Size, long Rank);
}
