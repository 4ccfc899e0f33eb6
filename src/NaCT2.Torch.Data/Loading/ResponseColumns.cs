namespace NaCT2.Torch.Data.Loading;

/// <summary>What one data set takes of Y.</summary>
/// <param name="Name">Its column's name, or their names together.</param>
/// <param name="Columns">The columns, with their values.</param>
internal sealed record ResponseColumns(string Name, CodedColumn[] Columns)
{
    /// <summary>The labels of the classes from 0 on.</summary>
    public IReadOnlyList<string>? Classes { get; init; }

    /// <summary>The names of joint responses.</summary>
    public IReadOnlyList<string>? Names { get; init; }

    /// <summary>For Cox, the times of entry, if Y has them.</summary>
    public Column? Entry { get; init; }

    /// <summary>For Cox, what marked an event.</summary>
    public string? EventCoding { get; init; }

    public static ResponseColumns OfNumbers(Column column) => new(column.Name, [new CodedColumn(column, column.Numbers())]);

    public static ResponseColumns OfClasses(Column column, double[] codes, IReadOnlyList<string> classes) =>
        new(column.Name, [new CodedColumn(column, codes)]) { Classes = classes };
}
