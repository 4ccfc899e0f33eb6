namespace NaCT2.Torch.Reports;

/// <summary>A line or scatter plot, as data.</summary>
/// <param name="Name">Its file name.</param>
/// <param name="Title">What it shows.</param>
/// <param name="XLabel">The horizontal axis.</param>
/// <param name="YLabel">The vertical axis.</param>
/// <param name="Series">Its lines or points.</param>
internal sealed record Chart(string Name, string Title, string XLabel, string YLabel, Series[] Series)
{
    /// <summary>Labels for the rows at y = 0, −1, −2, ….</summary>
    public string[]? Categories { get; init; }

    /// <summary>Whether each series is one point, with its label beside it in place of a legend.</summary>
    public bool NamesPoints { get; init; }

    public bool LogX { get; init; }

    public bool LogY { get; init; }

    public string? Caption { get; init; }
}

/// <summary>One line or set of points. Errors run along x in a chart with categories, and along y otherwise.</summary>
internal sealed record Series(string Label, double[] X, double[] Y)
{
    public double[]? Errors { get; init; }

    /// <summary>Points without a line.</summary>
    public bool Marks { get; init; }

    /// <summary>A dashed grey line to compare with.</summary>
    public bool IsGuide { get; init; }

    public static Series Trace(string label, double[] values) => new(label, [.. values.Select((_, index) => index + 1.0)], values);
}
