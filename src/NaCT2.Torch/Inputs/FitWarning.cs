namespace NaCT2.Torch.Inputs;

/// <summary>What a warning is about. Code that has to tell warnings apart goes by this, and never by their words.</summary>
internal enum WarningKind
{
    /// <summary>y is constant, or not what its family usually gets.</summary>
    OddOutcomes,
    RareClass,
    NoFolds,
    ClassNotScored,
    FoldNotScored,
    PersonsParted,
    NeighboursParted,
    ConstantSamples,
    WildValues,
    EmptyValues,
    FarSamples,
    MixedScales,
    RawExposure,
    NoSignal,
    CoarseGrid,
    SeparableClasses,

    /// <summary>The likelihood has no maximum.</summary>
    Separation,
    NotUnique,
    NotConverged,
    StoppedEarly,
    NoOverdispersion,
}

/// <summary>Something that a fit's owner should know.</summary>
/// <param name="Kind">What it is about.</param>
/// <param name="Text">The cause and the cure. An option stands in backticks, by its name in the library.</param>
internal sealed record FitWarning(WarningKind Kind, string Text);
