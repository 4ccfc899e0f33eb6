using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The Cholesky factor of a Hessian's block on some of its features. One joins or leaves at the cost of a solve.</summary>
/// <param name="size">The Hessian's rows.</param>
internal sealed class SupportFactor(int size)
{
    // The diagonal is raised by this share, a little more than its rounding, so that features which depend on each other still have a factor.
    private const double Jitter = 1e-13;

    // The rows of the lower triangle. One may be longer than its part of that.
    private readonly List<double[]> _rows = [];
    private readonly List<int> _features = [];
    private readonly bool[] _isIncluded = new bool[size];

    /// <summary>In the order of the factor's rows.</summary>
    public IReadOnlyList<int> Features => _features;

    public bool Contains(int feature) => _isIncluded[feature];

    /// <param name="feature">One with a curvature above 0.</param>
    /// <param name="hessianRow">Its row of the whole Hessian.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Add(int feature, ReadOnlySpan<double> hessianRow)
    {
        var count = _features.Count;
        var row = new double[count + 1];
        for (var place = 0; place < count; place++)
        {
            row[place] = hessianRow[_features[place]];
        }

        var offDiagonal = row.AsSpan(0, count);
        SolveLower(offDiagonal);
        var unexplained = hessianRow[feature] - Spans.Dot(offDiagonal, offDiagonal);
        row[count] = Math.Sqrt(Math.Max(unexplained, 0) + (Jitter * hessianRow[feature]));
        _rows.Add(row);
        _features.Add(feature);
        _isIncluded[feature] = true;
    }

    /// <summary>Without its row, each later one reaches a column past the diagonal. A Givens rotation for each takes that back.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void RemoveAt(int place)
    {
        _isIncluded[_features[place]] = false;
        _features.RemoveAt(place);
        _rows.RemoveAt(place);

        var cosines = new double[_rows.Count];
        var sines = new double[_rows.Count];
        for (var index = place; index < _rows.Count; index++)
        {
            var row = _rows[index];
            var carried = row[place];
            for (var column = place; column < index; column++)
            {
                var next = row[column + 1];
                row[column] = (cosines[column] * carried) + (sines[column] * next);
                carried = (cosines[column] * next) - (sines[column] * carried);
            }

            row[index] = double.Hypot(carried, row[index + 1]);
            cosines[index] = carried / row[index];
            sines[index] = row[index + 1] / row[index];
        }
    }

    /// <summary>Multiplies <paramref name="values"/>, one for each of <see cref="Features"/>, by the block's inverse.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Solve(Span<double> values)
    {
        SolveLower(values);
        for (var index = values.Length - 1; index >= 0; index--)
        {
            var row = _rows[index];
            values[index] /= row[index];
            Spans.AddScaled(values[..index], -values[index], row.AsSpan(0, index));
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void SolveLower(Span<double> values)
    {
        for (var index = 0; index < values.Length; index++)
        {
            var row = _rows[index];
            values[index] = (values[index] - Spans.Dot(values[..index], row.AsSpan(0, index))) / row[index];
        }
    }
}
