namespace NaCT2.Torch.Data;

/// <summary>A table of delimited text, as people save it. Its numbers are read at once, and its text when asked for.</summary>
internal sealed class Table
{
    private static readonly string[] IndexNames = ["unnamed: 0", "row.names", "rownames", "...1"];
    private static readonly string[] CounterNames = ["x", "index", "row", "id"];

    private readonly string _text;
    private readonly TableLayout _layout;
    private readonly List<double[]> _rows = [];
    private readonly List<int> _lines = [];
    private readonly Dictionary<int, string[]> _texts = [];

    // For each column, the first line with a decimal point and the first with a decimal comma, or 0.
    private readonly int[] _points;
    private readonly int[] _commas;

    public Table(string path, TableHints hints)
    {
        (Path, (_text, var separator)) = (path, Cells.Dialect(TextFile.Read(path), path));
        _layout = TableLayout.Find(_text, separator, path, hints);
        (_points, _commas) = (new int[Width], new int[Width]);
        var skip = _layout.Skip;
        Cells.Visit(_text, _layout.Separator, path, row => skip-- > 0 || Add(row));

        var counts = Count > 2 && Cells.CountUp(_rows.Select(row => (double?)row[0]));
        HasIndex =
            Width > 1
            && Names is not null
            && (
                Names[0].Length == 0
                || IndexNames.Contains(TextFile.Key(Names[0]))
                || (counts && CounterNames.Contains(TextFile.Key(Names[0])))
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
        $"{Path}, row {_lines[row]}, {(Names?[column] is { Length: > 0 } name ? $"column '{name}'" : $"column {column + 1}")}";

    /// <summary>The column of that name, in any letter case.</summary>
    public int? Find(string name)
    {
        var found = (Names ?? []).Select(own => TextFile.Key(own) == TextFile.Key(name)).Positions();
        Require.That(found.Length <= 1, $"{Path} has {found.Length} columns named '{name}' in its header. Rename all but one.");
        return found.Length == 1 ? found[0] : null;
    }

    public bool IsAllNumbers(int column) => _rows.TrueForAll(row => !double.IsNaN(row[column]));

    /// <summary>One column's cells as they are written.</summary>
    public string[] Texts(int column)
    {
        if (!_texts.TryGetValue(column, out var texts))
        {
            var (at, cells) = (-_layout.Skip, new string[Count]);
            Cells.Visit(_text, _layout.Separator, Path, row =>
                at++ < 0 || (cells[at - 1] = row[column].Span.Trim().ToString()) is not null
            );
            _texts[column] = texts = cells;
        }

        return texts;
    }

    /// <summary>Each row's cells in the given columns. A missing cell is NaN if that is allowed; any other that is no number is refused.</summary>
    public double[][] Numbers(int[] columns, bool allowMissing)
    {
        int point = columns.FirstOrDefault(column => _points[column] > 0, -1),
            comma = columns.FirstOrDefault(column => _commas[column] > 0, -1);
        if (point >= 0 && comma >= 0)
        {
            throw new ArgumentException(
                $"{Path} has a number with a point in row {_points[point]} and one with a comma in row {_commas[comma]}, "
                    + "so one of them may separate thousands. Save it with one decimal mark and no thousands separator."
            );
        }

        var numbers = new double[Count][];
        for (var row = 0; row < Count; row++)
        {
            numbers[row] = new double[columns.Length];
            for (var at = 0; at < columns.Length; at++)
            {
                if (!double.IsFinite(numbers[row][at] = _rows[row][columns[at]]))
                {
                    var cell = Texts(columns[at])[row];
                    Require.That(
                        Cells.IsMissing(cell),
                        $"{Place(row, columns[at])}: '{Shortened(cell)}' is not a finite number. Correct it, or code the column as numbers."
                    );
                    Require.That(allowMissing, Missing(Place(row, columns[at])));
                }
            }
        }

        return numbers;
    }

    public static string Missing(string place) =>
        $"{place}: the value is missing. Fill it in, or ask to drop such samples (--drop-missing).";

    private static string Shortened(string cell) => cell.Length <= 40 ? cell : cell[..40] + "…";

    private bool Add(nietras.SeparatedValues.SepReader.Row row)
    {
        var filled = row.ColCount;
        while (filled > Width && row[filled - 1].Span.IsWhiteSpace())
        {
            filled--;
        }

        if (filled != Width)
        {
            throw new ArgumentException(
                $"{Path}, row {Cells.Line(row)} has {filled} cells, but the other rows have {Width}. Give every row the same columns, and no notes below the table."
            );
        }

        var values = new double[Width];
        for (var column = 0; column < values.Length; column++)
        {
            var cell = row[column];
            var comma = cell.Span.Contains(',');
            if (comma || cell.Span.IsEmpty || !char.IsAsciiDigit(cell.Span[^1]) || !cell.TryParse(out values[column]))
            {
                values[column] = Cells.Number(cell.Span) ?? double.NaN;
            }

            var marks = comma ? _commas : _points;
            if (marks[column] == 0 && !double.IsNaN(values[column]) && (comma || cell.Span.Contains('.')))
            {
                marks[column] = Cells.Line(row);
            }
        }

        _rows.Add(values);
        _lines.Add(Cells.Line(row));
        return true;
    }
}
