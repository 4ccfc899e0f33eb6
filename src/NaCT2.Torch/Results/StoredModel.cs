using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>A fitted model in managed memory: exactly what its file holds.</summary>
/// <remarks>
/// A sample goes through the transforms, and then meets B. B has been pulled back through the linear transforms at the end of the list,
/// so predicting skips those. They are kept because they say how B was fitted.
/// </remarks>
/// <param name="Summary">How the fit went.</param>
/// <param name="Options">The estimator that made it.</param>
/// <param name="Transforms">What is done to a sample, in order.</param>
/// <param name="UsesOffset">Whether it was fitted with an offset.</param>
/// <param name="Arrays">All arrays but those of the transforms, by their names in the file.</param>
internal sealed record StoredModel(
    FitSummary Summary,
    IMethod Options,
    Transform[] Transforms,
    bool UsesOffset,
    Dictionary<string, HostArray> Arrays
)
{
    public const string FromEarlierRelease = "It is from an earlier release. Refit it with this one (nact2 fit).";

    public Annotations Annotations { get; init; } = Annotations.None;

    /// <summary>Null under per-sample scaling, where units do not matter, and in a file of format 1.</summary>
    public TrainingRange? Range { get; init; }

    /// <summary>Null in a file of format 1 or 2.</summary>
    public TrainingDigest? Digest { get; init; }

    /// <summary>Whether its core is diagonal by design, so that its module and its ONNX file need only the terms on that diagonal.</summary>
    public bool HasOwnProfiles { get; init; }

    /// <summary>The shape of a sample as it is given.</summary>
    public long[] SampleShape => [.. Summary.Shape];

    /// <summary>The transforms that a sample goes through before it meets B.</summary>
    public Transform[] AppliedTransforms => Transforms.WithoutLinearEnd();

    /// <summary>The shape of a sample where it meets B.</summary>
    public long[] FeatureShape => AppliedTransforms.OutputShape(SampleShape);

    /// <summary>The classes or joint responses; otherwise 1.</summary>
    public int Outputs => Summary.OutputNames?.Count ?? 1;

    /// <summary>B, with zeros outside the mask. A file of an earlier release may have other values there.</summary>
    public HostArray Coefficients => this.InsideMask(Arrays[ArrayNames.Coefficients]);

    /// <summary>0 for the entries that count as 0 whatever a sample has there.</summary>
    public HostArray? Mask => Transforms.Find<Masking>()?.Mask.Inside;

    /// <summary>What each entry was divided by, if the core and the factors are those of scaled entries.</summary>
    public HostArray? EntryScale => Transforms.Find<EntryScaling>()?.Scale;

    public Scaling Scaling
    {
        get
        {
            if (EntryScale is not null)
            {
                return Scaling.PerEntry;
            }

            return Transforms.Find<SampleScaling>() is null ? Scaling.None : Scaling.PerSample;
        }
    }

    public double[] Intercepts => Arrays[ArrayNames.Intercept].Values;

    public int CovariateCount => CovariateCoefficients.Length / Outputs;

    public double[] CovariateCoefficients => Arrays[ArrayNames.Covariates].Values;

    public HostArray Core => Arrays[ArrayNames.Core];

    public HostArray[] Factors => [.. Core.Shape.Select((_, mode) => Arrays[ArrayNames.Factor(mode)])];

    public Likelihood Likelihood => Likelihood.For(Summary.Family, Summary.Settings.Theta, Outputs);

    public bool IsLinear => Options.Predictor.IsLinear;

    /// <summary>The pattern map.</summary>
    public HostArray Pattern =>
        Find(ArrayNames.Pattern) ?? throw new ArgumentException($"The model has no pattern map. {FromEarlierRelease}");

    public HostArray? Find(string name) => Arrays.GetValueOrDefault(name);

    public StoredModel Warned(params IEnumerable<FitWarning?> warnings) => this with { Summary = Summary.Warned(warnings) };
}
