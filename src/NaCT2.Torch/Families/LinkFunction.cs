namespace NaCT2.Torch.Families;

/// <summary>How the linear predictor η becomes the mean response.</summary>
internal enum LinkFunction
{
    /// <summary>η itself.</summary>
    Identity,

    /// <summary>1 / (1 + e^−η).</summary>
    Logit,

    /// <summary>e^η.</summary>
    Log,

    /// <summary>e^η over its sum for all classes.</summary>
    Softmax,
}
