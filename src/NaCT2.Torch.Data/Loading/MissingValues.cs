using NaCT2.Torch.Algebra;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Refuses a chosen sample that has a missing value, or drops it under <see cref="DataSource.DropMissing"/>.</summary>
internal sealed class MissingValues(ReadContext context, bool[] isChosen)
{
    private readonly HashSet<int> _dropped = [];

    private DataSource Source => context.Source;

    /// <summary>Checks the values that were read from a column, and gives them back.</summary>
    public double[] Check(Column column, double[] values)
    {
        foreach (var sample in isChosen.Positions().Where(sample => double.IsNaN(values[sample])))
        {
            if (!Source.DropMissing)
            {
                throw new ArgumentException(Table.Missing(column.Place(sample)));
            }

            _dropped.Add(sample);
        }

        return values;
    }

    /// <summary>Whether a gap in Y leaves its sample out of that response alone. Otherwise a gap in any column concerns the whole sample.</summary>
    public bool IsByResponse(ResponseColumns[] responses) => responses.Length > 1 && (Source.DropMissing || Source.IsOneFile);

    public void CheckY(ResponseColumns[] responses)
    {
        var columns = responses.SelectMany(response => response.Columns).ToArray();
        if (IsByResponse(responses))
        {
            CheckByResponse(columns);
            return;
        }

        foreach (var (column, values) in columns)
        {
            Check(column, values);
        }
    }

    /// <summary>Looks for NaN in X. A sample with one is refused here only if its name says more than the engine's error would.</summary>
    public void CheckX(Samples x, SampleList samples)
    {
        var canNameSample = x.Source is Tensor && (samples.Names is not null || samples.Geometry is not null);
        if (Source.FillMissing || !is_floating_point(x.StoredAs) || !(Source.DropMissing || canNameSample))
        {
            return;
        }

        foreach (var (first, count) in x.Blocks(CPU))
        {
            Source.Cancellation.ThrowIfCancellationRequested();
            using var scope = NewDisposeScope();
            var block = x.Read(first, count);
            if (double.IsNaN(block.sum().Read()[0]))
            {
                CheckBlock(block, (int)first, x.Shape, samples.Names);
            }
        }
    }

    /// <summary>The samples that are chosen and were not dropped.</summary>
    public int[] KeptRows(SampleList samples)
    {
        int[] kept = [.. isChosen.Positions().Except(_dropped)];
        Require.That(
            kept.Length > 0,
            $"Every sample of {Source.X} has a missing value, so none is left. Remove the column or entry that is always missing."
        );
        if (_dropped.Count > 0)
        {
            string[] names = [.. _dropped.Order().Select(row => samples.Names?[row] ?? $"sample {row}")];
            context.Note($"{_dropped.Count} of {samples.Count} samples have a missing value and are left out: {Text.List(names)}.");
        }

        return kept;
    }

    private void CheckByResponse(CodedColumn[] columns)
    {
        var chosen = isChosen.Positions();
        if (!Source.IsOneFile)
        {
            _dropped.UnionWith(chosen.Where(row => columns.All(column => double.IsNaN(column.Values[row]))));
        }

        List<string> gaps = [];
        foreach (var (column, values) in columns)
        {
            var count = chosen.Count(row => double.IsNaN(values[row]) && !_dropped.Contains(row));
            if (count > 0)
            {
                gaps.Add($"{count} of '{column.Name}'");
            }
        }

        if (gaps.Count > 0)
        {
            context.Note($"A missing value of Y leaves its sample out of that response alone: {Text.List(gaps)}.");
        }
    }

    /// <param name="block">[samples, …shape].</param>
    /// <param name="first">The position of its first sample among all.</param>
    /// <param name="shape">The shape of a sample.</param>
    /// <param name="names">The names of all samples.</param>
    private void CheckBlock(Tensor block, int first, IReadOnlyList<long> shape, string[]? names)
    {
        var isMissing = block.isnan().flatten(1);
        foreach (var row in isMissing.any(1).ReadFlags().Positions().Where(row => isChosen[first + row]))
        {
            var sample = first + row;
            if (!Source.DropMissing)
            {
                var position = (long)isMissing.select(0, row).to(uint8).argmax().Read()[0];
                var entry = string.Join(", ", Modes.Unravel(position, shape));
                var name = names?[sample] ?? $"Sample {sample} of {Source.X}";
                throw new ArgumentException(
                    $"{name} has NaN at entry [{entry}] (counting from 0). {Samples.CureForGaps} A mask may leave the entry out too."
                );
            }

            _dropped.Add(sample);
        }
    }
}
