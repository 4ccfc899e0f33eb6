using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Blend;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The weighted mean of the ridge fits under every prior and of NA0CT2's, as one B. For the best prediction, where a sparse core is not needed.</summary>
/// <remarks>
/// The weights w ≥ 0 sum to 1, and minimize (held-out deviance of Σ w·η) / (that at equal weights) + 10·‖w‖² / n. Each member is the mean of its
/// folds' fits. With fewer than three folds, such as a validation set, each is fitted again to all samples.
/// </remarks>
public sealed record BlendRegression : TensorEstimator
{
    internal override string Method => "blend";

    internal override bool TakesOutputs => true;

    internal override bool Tunes => true;

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(
            Tuning == Tuning.CrossValidation,
            "The blend weighs its members by their held-out deviance, and has no AIC or BIC. Use cross-validation."
        );
        return SampleLayout.Estimate(size);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) =>
        [.. batch.Datasets.Select((_, set) => BlendFit.Solve(this, batch.Subset([set])))];

    /// <summary>Its members are fits to folds, which have no settings to keep apart from those folds. A refit blends anew.</summary>
    internal override TensorEstimator Pinned(FitSummary fit) => this with { Theta = fit.Settings.Theta };
}
