using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Transforms;

/// <summary>Brings each sample onto a <see cref="CoarseGrid"/>.</summary>
internal sealed class Coarsening(CoarseGrid grid) : Transform(grid.Box.Whole)
{
    /// <summary>The array has three rows, with a column for each mode: the grid's points, where its box begins, and the box's size.</summary>
    public const string ArrayName = "grid";

    public const string DoesNotFit = "its grid does not fit its shape";

    public CoarseGrid Grid => grid;

    public override long[] OutputShape => grid.Shape;

    public override IReadOnlyDictionary<string, HostArray> Arrays =>
        new Dictionary<string, HostArray> { [ArrayName] = AsArray(grid.Shape, grid.Box.First, grid.Box.Shape) };

    public override bool IsLinear => true;

    public static HostArray AsArray(IReadOnlyList<long> points, IReadOnlyList<long> first, IReadOnlyList<long> extent) =>
        new([3, points.Count], [.. points.Concat(first).Concat(extent).Select(value => (double)value)]);

    public static Coarsening Restore(long[] shape, SavedArrays arrays)
    {
        long[][] rows = [.. arrays.Take(ArrayName, [3, shape.Length]).Values.Select(value => (long)value).Chunk(shape.Length)];
        var grid = new CoarseGrid(new Box(shape, First: rows[1], Shape: rows[2]), Shape: rows[0]);
        var hasItsPoints = grid.Shape.Zip(grid.Box.Shape).All(mode => mode.First >= 1 && mode.First <= mode.Second);
        if (!hasItsPoints || grid.Box.Within(Box.Of(shape)) is null)
        {
            throw new InvalidDataException(DoesNotFit);
        }

        return new Coarsening(grid);
    }

    public override Tensor Apply(Tensor samples, ArrayLookup arrays) =>
        CoarseGrid.Along(grid.Reductions(samples.dtype, samples.device), grid.Box.Crop(samples));

    public override LinearTerm PullBack(LinearTerm term)
    {
        var outputAxes = term.Coefficients.Shape[..^OutputShape.Length];
        var coefficients = new HostArray([.. outputAxes, .. InputShape], grid.Restore(term.Coefficients.Values));

        HostArray[] factors = [.. term.Tucker.Factors];
        for (var mode = 0; mode < OutputShape.Length; mode++)
        {
            factors[outputAxes.Length + mode] = grid.Restore(factors[outputAxes.Length + mode], mode);
        }

        // Entries are only scaled after a grid that is not coarse, and so a mere crop. Those outside it keep their units.
        var scale = term.EntryScale is null ? null : grid.Restore(term.EntryScale);
        scale.AsSpan().Replace(0, 1);
        return new LinearTerm(coefficients, new HostTucker(term.Tucker.Core, factors), scale);
    }
}
