namespace NaCT2.Torch;

/// <summary>How the predictors are scaled. A model applies the same step to new samples.</summary>
public enum Scaling
{
    /// <summary>Entries keep their relative sizes, and so B keeps its Tucker structure.</summary>
    None,

    /// <summary>Each entry is divided by its standard deviation over the samples.</summary>
    PerEntry,

    /// <summary>Each sample is standardized over its own entries.</summary>
    PerSample,
}
