using NaCT2.Torch.Data.Conventions;

namespace NaCT2.Torch.Data.Tables;

/// <summary>How a cell's number was written.</summary>
[Flags]
internal enum CellMark : byte
{
    None = 0,
    Point = 1,
    Comma = 2,

    /// <summary>The point or comma may as well group thousands.</summary>
    MayGroup = 4,
    Formatted = 8,
}

/// <summary>One row of a table.</summary>
/// <param name="Line">Its line in the file.</param>
/// <param name="Filled">Its number of cells.</param>
/// <param name="Values">Each cell's number, or NaN.</param>
/// <param name="Marks">How each was written.</param>
internal sealed record TableRow(int Line, int Filled, double[] Values, CellMark[] Marks)
{
    /// <summary>Whether all values are finite.</summary>
    public bool IsFinite { get; set; }

    /// <summary>The cells that are numbers only once their format is allowed for.</summary>
    public Dictionary<int, FormattedNumber>? Formatted { get; init; }

    /// <summary>Its first cell that is a word such as Total, if any.</summary>
    public (int Column, string Word)? Summary { get; init; }
}
