using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Fitting;

/// <summary>What is left of one data set's fit: as much as its <see cref="FitPurpose"/> asks for.</summary>
/// <param name="Summary">How it went.</param>
/// <param name="Eta">The linear predictor of each sample that the fit had, one output after another, in the units of y.</param>
internal sealed record FinishedFit(FitSummary Summary, double[] Eta)
{
    /// <summary>The model, for <see cref="FitPurpose.Keep"/> and <see cref="FitPurpose.Predict"/>.</summary>
    public StoredModel? Model { get; private init; }

    /// <summary>For the other purposes, B after all the transforms, and so on the grid if there is one.</summary>
    public HostArray? Coefficients { get; init; }

    /// <summary>For <see cref="FitPurpose.Score"/>, what the method found, which has each sample's part in the held-out score.</summary>
    public ScaledEstimate? Estimate { get; init; }

    public FinishedFit With(StoredModel model) => this with { Model = model, Summary = model.Summary };
}
