namespace NaCT2.Torch.Reference;

/// <summary>The parts of the default that can be switched off, so that the ablation benchmark can measure what each one earns.</summary>
[Flags]
internal enum Parts
{
    None = 0,
    Standardized = 1 << 0,
    AlongData = 1 << 1,
    Whitened = 1 << 2,
    Smooth = 1 << 3,
    VerySmooth = 1 << 4,
    LowRank = 1 << 5,
    Sparse = 1 << 6,

    /// <summary>Clipping at fences, where the folds show a gain.</summary>
    Fences = 1 << 7,

    /// <summary>Smoothing only the modes along which X's neighbours are alike.</summary>
    OrderedModes = 1 << 8,

    /// <summary>Not blowing up an entry that hardly varies, when standardizing.</summary>
    LeastDeviation = 1 << 9,

    /// <summary>Taking one standard error off a penalty's gain.</summary>
    Caution = 1 << 10,

    /// <summary>Asking a gain of standardizing.</summary>
    ScaleMargin = 1 << 11,

    /// <summary>With many samples, screening the other priors on the better scale only.</summary>
    OneScale = 1 << 12,

    /// <summary>Learning the priors again while that pays.</summary>
    LaterRounds = 1 << 13,

    /// <summary>Fitting the best candidates again in the true family.</summary>
    Refit = 1 << 14,

    /// <summary>Shrinking the blend's weights towards equal ones.</summary>
    WeightShrinkage = 1 << 15,

    /// <summary>Refitting the profiles to the blend's predictions.</summary>
    Distillation = 1 << 16,

    /// <summary>Choosing the entries by the noise loop, and not by their size.</summary>
    NoiseLoop = 1 << 17,

    /// <summary>Stretching the blend, where the folds show a clear gain.</summary>
    BlendSlope = 1 << 18,
}
