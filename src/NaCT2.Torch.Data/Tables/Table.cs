using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using csFastFloat;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;
using nietras.SeparatedValues;

namespace NaCT2.Torch.Data.Tables;

/// <summary>A table of delimited text, as people save it. Its numbers are read at once, and its text when asked for.</summary>
internal sealed class Table
{
    private const int ValuesInBlock = 1 << 20;

    // A word such as Total stands among the first columns.
    private const int MostLabelColumns = 4;

    private static readonly string[] IndexNames = ["unnamed: 0", "row.names", "rownames", "...1"];
    private static readonly string[] CounterNames = ["x", "index", "row", "id"];

    private readonly Func<TextReader> _text;
    private readonly TableLayout _layout;
    private readonly List<TableRow> _rows;
    private readonly Dictionary<int, string[]> _texts = [];
    private readonly HashSet<int> _reformatted = [];
    private readonly HashSet<int> _summaries = [];
    private readonly TableFrame? _frame;

    public Table(string path, TableHints hints)
    {
        Path = path;
        var isWorkbook = hints.Frame is null && Workbook.IsWorkbook(path);
        (_text, var separator) =
            (_frame = hints.Frame) is { } frame ? (() => new StringReader(frame.Text), '\t')
            : isWorkbook ? (Workbook.Opener(path, hints.Sheet, hints.Note), '\t')
            : Cells.Dialect(TextFile.Opener(path, hints.Encoding, hints.Note), path, hints.MaySplitText);
        _layout = _frame is null
            ? TableLayout.Find(_text, separator, path, hints)
            : new TableLayout(separator, _frame.Names.Length, 1, _frame.Names);
        _rows = Cells.Map(_text, _layout.Separator, path, Parse)[_layout.Skip..];
        if (_rows.Find(row => row.Filled != Width) is { } ragged)
        {
            throw new ArgumentException(
                $"{Path}, row {ragged.Line} has {ragged.Filled} cells, but the other rows have {Width}. Give every row the same columns, and no notes below the table."
            );
        }

        if (_frame is null)
        {
            ReadFormats(isWorkbook, hints.Note);
            LeaveOutSummaries(hints.Note);
        }

        var counts = Count > 2 && CellValue.CountUp(_rows.Select(row => (double?)row.Values[0]));
        HasIndex =
            Width > 1
            && Names is not null
            && (
                Names[0].Length == 0 || IndexNames.Contains(NameKey.Of(Names[0])) || (counts && CounterNames.Contains(NameKey.Of(Names[0])))
            );
        MayHaveIndex = Width > 1 && Names is null && counts;
    }

    public string Path { get; }

    public int Width => _layout.Width;

    public int Count => _rows.Count;

    public string[]? Names => _layout.Names;

    /// <summary>Whether the first column holds R's row names or pandas' index.</summary>
    public bool HasIndex { get; }

    /// <summary>Whether there is no header, and the first column counts the rows.</summary>
    public bool MayHaveIndex { get; }

    public string NameOf(int column) => Names?[column] is { Length: > 0 } name ? name : $"column {column + 1}";

    public string Place(int row, int column) =>
        $"{Path}, row {_rows[row].Line}, {(Names?[column] is { Length: > 0 } name ? $"column '{name}'" : $"column {column + 1}")}";

    /// <summary>The column of that name, in any letter case. Without a header, columns are named by their numbers, from 1.</summary>
    public int? Find(string name)
    {
        var found = (Names ?? Enumerable.Range(1, Width).Select(number => $"{number}"))
            .Select(own => NameKey.Of(own) == NameKey.Of(name))
            .Positions();
        Require.That(found.Length <= 1, $"{Path} has {found.Length} columns named '{name}' in its header. Rename all but one.");
        return found.Length == 1 ? found[0] : null;
    }

    public bool IsAllNumbers(int column) => _rows.TrueForAll(row => row.IsFinite || !double.IsNaN(row.Values[column]));

    /// <summary>Whether the file itself says that a column holds labels, even if they look like numbers.</summary>
    public bool IsCategorical(int column) => _frame?.Categorical[column] == true;

    /// <summary>Whether a column has no number at all: it is text, or empty.</summary>
    public bool HasNoNumber(int column) => _rows.TrueForAll(row => double.IsNaN(row.Values[column]));

    /// <summary>Whether it has no cell that is a number with a fraction.</summary>
    public bool HasNoFraction(int column) =>
        _rows.TrueForAll(row => double.IsNaN(row.Values[column]) || double.IsInteger(row.Values[column]));

    /// <summary>One column's cells as they are written, but for the format of numbers.</summary>
    public string[] Texts(int column)
    {
        if (!_texts.TryGetValue(column, out var texts))
        {
            var (seen, at, cells) = (-_layout.Skip, 0, new string[Count]);
            Cells.Visit(_text, _layout.Separator, Path, row =>
            {
                if (seen++ >= 0 && !_summaries.Contains(seen - 1))
                {
                    var value = _rows[at].Values[column];
                    cells[at++] =
                        _reformatted.Contains(column) && double.IsFinite(value)
                            ? Text.Number(value, 15)
                            : row[column].Span.Trim().ToString();
                }

                return at < Count;
            });
            _texts[column] = texts = cells;
        }

        return texts;
    }

    /// <summary>The given columns as [rows, columns]. A missing cell is NaN if that is allowed; any other that is no number is refused.</summary>
    public Tensor Numbers(int[] columns, bool allowMissing)
    {
        TableRow? FirstWith(CellMark mark) =>
            _rows.Find(row =>
                MemoryMarshal.AsBytes(row.Marks.AsSpan()).ContainsAny((byte)mark, (byte)(mark | CellMark.MayGroup))
                && columns.Any(column => row.Marks[column].HasFlag(mark))
            );
        if (FirstWith(CellMark.Comma) is { } comma && FirstWith(CellMark.Point) is { } point)
        {
            throw new ArgumentException(
                $"{Path} has a number with a point in row {point.Line} and one with a comma in row {comma.Line}, "
                    + "so one of them may separate thousands. Save it with one decimal mark and no thousands separator."
            );
        }

        foreach (var row in _rows.Select(row => !row.IsFinite).Positions())
        {
            foreach (var column in columns.Where(column => !double.IsFinite(_rows[row].Values[column])))
            {
                var cell = Texts(column)[row];
                Require.That(
                    CellValue.IsMissing(cell),
                    $"{Place(row, column)}: '{Shortened(cell)}' is not a finite number. Correct it, or code the column as numbers."
                );
                if (!allowMissing)
                {
                    throw new ArgumentException($"{Place(row, column)}: the value is missing. {Samples.CureForGaps}");
                }
            }
        }

        var tensor = LargeArrays.Empty([Count, columns.Length], float64, CPU);
        var rowsInBlock = 1 + (ValuesInBlock / Math.Max(columns.Length, 1));
        Workers.For((Count + rowsInBlock - 1) / rowsInBlock, CPU, block =>
        {
            var first = block * rowsInBlock;
            Copy(first, columns, tensor.narrow(0, first, Math.Min(rowsInBlock, Count - first)).Span<double>());
        });
        return tensor;
    }

    public static string Missing(string place) =>
        $"{place}: the value is missing. Fill it in, or ask to drop such samples (`DropMissing`).";

    private void ReadFormats(bool isWorkbook, Action<string>? note)
    {
        var columns = new NumberColumns(_rows, _layout.Separator, isWorkbook);
        columns.Settle(Width);
        _reformatted.UnionWith(columns.Changed.Keys);
        if (columns.Changed.Count > 0)
        {
            note?.Invoke(
                $"Numbers of {Path} are read without their separators of thousands and their units: {Text.List([.. columns.Changed.Select(column => $"'{NameOf(column.Key)}' has {column.Value}")])}."
            );
        }

        if (columns.InDoubt.Count > 0)
        {
            note?.Invoke(
                $"In {Path}, the comma in {Text.List([.. columns.InDoubt.Select(NameOf)])} is read as decimal, but could separate thousands. If it does, save the table without it."
            );
        }
    }

    private void LeaveOutSummaries(Action<string>? note)
    {
        _summaries.UnionWith(SummaryRows.In(_rows, Texts));
        var found = _summaries.Order().Select(row => _rows[row]).ToArray();
        if (found.Length > 0)
        {
            note?.Invoke(
                $"Not used as samples, in {Path}: {Text.List([.. found.Select(row => $"row {row.Line}{(row.Summary is var (_, word) ? $" ({word})" : "")}")])}, which sum up the others."
            );
            _rows.RemoveAll(found.ToHashSet().Contains);
            _texts.Clear();
        }
        else if (Count > 2 && _rows[^1].Summary is var (column, word) && Texts(column).Count(word) == 1)
        {
            note?.Invoke($"The last row of {Path}, '{word}', is used as a sample. If it sums up the others, delete it.");
        }
    }

    private static string Shortened(string cell) => cell.Length <= 40 ? cell : cell[..40] + "…";

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Copy(int row, int[] columns, Span<double> target)
    {
        for (; !target.IsEmpty; target = target[columns.Length..])
        {
            var values = _rows[row++].Values;
            for (var at = 0; at < columns.Length; at++)
            {
                target[at] = values[columns[at]];
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private TableRow Parse(SepReader.Row row)
    {
        var filled = row.ColCount;
        while (filled > Width && row[filled - 1].Span.IsWhiteSpace())
        {
            filled--;
        }

        var (values, marks) = (
            GC.AllocateUninitializedArray<double>(filled == Width ? Width : 0),
            new CellMark[filled == Width ? Width : 0]
        );
        (var isFinite, Dictionary<int, FormattedNumber>? formatted, (int, string)? summary) = (true, null, null);
        for (var column = 0; column < values.Length; column++)
        {
            var text = row[column].Span;
            var at = text.LastIndexOfAny('.', ',');
            var mark = at >= 0 ? text[at] : '\0';
            var isPlain =
                mark != ','
                && !text.IsEmpty
                && char.IsAsciiDigit(text[^1])
                && FastDoubleParser.TryParseDouble(text, out var read, out values[column])
                && read == text.Length;
            values[column] = isPlain ? values[column] : CellValue.Number(text) ?? double.NaN;
            isFinite &= double.IsFinite(values[column]);
            if (!double.IsNaN(values[column]))
            {
                marks[column] =
                    at < 0
                        ? CellMark.None
                        : (mark == '.' ? CellMark.Point : CellMark.Comma)
                            | (FormattedNumber.MayGroup(text, at) ? CellMark.MayGroup : CellMark.None);
            }
            else if (FormattedNumber.Of(text) is { } number)
            {
                (marks[column], (formatted ??= [])[column]) = (CellMark.Formatted, number);
            }
            else if (summary is null && column < MostLabelColumns && SummaryRows.IsWord(text))
            {
                summary = (column, text.Trim().ToString());
            }
        }

        return new TableRow(Cells.Line(row), filled, values, marks)
        {
            IsFinite = isFinite,
            Formatted = formatted,
            Summary = summary,
        };
    }
}
