namespace NaCT2.Torch.Fitting;

/// <summary>What a caller will read of a fit. Each purpose spares some of the work of the one before it.</summary>
internal enum FitPurpose
{
    /// <summary>A model with its pattern map and its held-out predictions.</summary>
    Keep,

    /// <summary>A model that only predicts. It spares a pass over X.</summary>
    Predict,

    /// <summary>The summary, the linear predictor of the given samples, and B as the method saw X. It spares all arrays of a whole scan's size.</summary>
    Estimate,

    /// <summary>The cross-validated score in the summary. A method may spare itself the last touches to B.</summary>
    Score,
}
