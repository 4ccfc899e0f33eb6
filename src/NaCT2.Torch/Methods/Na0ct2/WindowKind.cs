namespace NaCT2.Torch;

/// <summary>How the moving window smooths.</summary>
public enum WindowKind
{
    /// <summary>The mean of each entry.</summary>
    Mean,

    /// <summary>The median of each entry.</summary>
    Median,
}
