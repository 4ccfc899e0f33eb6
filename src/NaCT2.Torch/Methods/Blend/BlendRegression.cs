using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The weighted mean of the ridge fits under every prior, as one B: NA0CT2's default without its last stage. For prediction, where a sparse core is not needed.</summary>
/// <remarks>
/// The weights w ≥ 0 sum to 1, and minimize (held-out deviance of Σ w·η) / (that of the best member) + (30 / n)²·‖w‖², and the
/// mean is stretched by up to a half where the folds show a clear gain. Each member is the mean of its
/// folds' fits. With fewer than three folds, such as a validation set, or with folds in time order, each is fitted to all samples too.
/// </remarks>
public sealed record BlendRegression : TensorEstimator
{
    /// <summary>Whether wild values of X are clipped, here and in new samples. Unset, they are where the folds show a clear gain, except under <see cref="Scaling.PerSample"/>.</summary>
    public bool? Fences { get; init; }

    /// <summary>What the ablation benchmark switches off.</summary>
    internal Parts Omitted { get; init; }

    internal override string Method => "blend";

    internal override bool TakesOutputs => true;

    internal override bool Tunes => true;

    private PipelineOptions PipelineOptions => new() { KeepsScale = Scaling is not null, Omitted = Omitted };

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(
            Tuning == Tuning.CrossValidation,
            "The blend weighs its members by their held-out deviance, and has no AIC or BIC. Use cross-validation."
        );
        return Pipeline.Footprint(size);
    }

    internal override OwnTransforms TransformsFor(Dimensions size) => Preparing.Of(this, Fences, mayCoarsen: true, size, PipelineOptions);

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => Pipeline.Run(batch, PipelineOptions, references => references.Estimates());

    /// <summary>Its members are fits to folds, which have no settings to keep apart from those folds. A refit blends anew.</summary>
    internal override TensorEstimator Pinned(FitSummary fit) => this with { Theta = fit.Settings.Theta, Fences = fit.Clipped is not null };
}
