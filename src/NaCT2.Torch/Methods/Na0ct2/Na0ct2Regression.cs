using System.Text.Json.Serialization;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Na0ct2;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>NA0CT2 (Yan, Li and Liu): a GLM whose coefficient tensor is given an exactly sparse Tucker core by rows of noise.</summary>
/// <remarks>
/// Each iteration minimizes the deviance of the data plus that of n_e rows ±Z, where Z's core has independent entries
/// of variance λ / |g|^exponent. With nothing set it starts from the blend of <see cref="BlendRegression"/>, takes λ = ∞,
/// leaves the fewest entries free that cost almost nothing on held-out samples, and stops when the Monte Carlo error is small.
/// </remarks>
public sealed record Na0ct2Regression : TensorEstimator
{
    /// <summary>Runs the paper's algorithm, untuned and from the plain GLM, in place of the automatic fit.</summary>
    public Preset? Preset { get; init; }

    /// <summary>n_e: how many of the core's entries are driven to zero. Under a preset, all but two.</summary>
    /// <remarks>They are counted in a core of the given <see cref="Ranks"/>, or else of B's own size.</remarks>
    public long? NoiseRows { get; init; }

    /// <summary>k: how many of the core's entries are left free. Give this or <see cref="NoiseRows"/>.</summary>
    public long? FreeEntries { get; init; }

    /// <summary>e_y: the response of the noise rows in the penalty form. By default 0 for the Gaussian family and 1 for the others.</summary>
    public double? NoiseResponse { get; init; }

    /// <summary>λ, which selects the penalty form. Under a preset, 50.</summary>
    public double? Lambda { get; init; }

    /// <summary>Values of λ to choose among.</summary>
    public IReadOnlyList<double>? LambdaGrid { get; init; }

    /// <summary>The power of |g| in the noise's variance: 4 gives exact zeros when few entries are free, and 2 an ensemble.</summary>
    public double? Exponent { get; init; }

    /// <summary>The size of the core. One smaller than a sample selects the factored form, except under a preset.</summary>
    /// <remarks>With several classes or responses it is the B of these ranks that best reproduces the blend. A rank for the outputs may come first.</remarks>
    public IReadOnlyList<long>? Ranks { get; init; }

    /// <summary>Sizes of the core to choose among.</summary>
    public IReadOnlyList<IReadOnlyList<long>>? RanksGrid { get; init; }

    /// <summary>Whether to use the factored form. Unset means when ranks are given or, for a fit without a prior, when n is far below p or the other forms are too large.</summary>
    public bool? Factored { get; init; }

    /// <summary>
    /// The prior of the start. Unset, the start is a blend under all priors; but it is the plain one
    /// under a preset, AIC or BIC, and when λ, ranks, the penalty or a start is given, or n_e or k for samples with few entries.
    /// </summary>
    public Prior? Prior { get; init; }

    /// <summary>The ridge of the start, as in <see cref="GlmRegression"/>; 0 starts from the plain GLM.</summary>
    public double? Penalty { get; init; }

    /// <summary>The share of that ridge that stays on the core in each iteration. Unset, it is 1 under a prior, and otherwise rises with the free entries, to 1 at 12 of them.</summary>
    public double? RidgeShare { get; init; }

    /// <summary>B to start from, with the shape of a sample.</summary>
    [JsonIgnore]
    public Tensor? Start { get; init; }

    /// <summary>m: the length of the moving window. Unset, it is short at first and then grows. Under a preset, 600.</summary>
    public int? Window { get; init; }

    /// <summary>How the window smooths.</summary>
    public WindowKind? WindowKind { get; init; }

    /// <summary>T: the most iterations of the loop.</summary>
    public int? MaxIterations { get; init; }

    /// <summary>τ: stop when the smoothed loss changes by no more than this. Under a preset, 0.01.</summary>
    public double? LossTolerance { get; init; }

    /// <summary>η: stop when the smoothed B changes by no more than this in the ℓ₁ norm.</summary>
    public double? CoefficientTolerance { get; init; }

    /// <summary>τ₀: core entries no larger than this become zero. Unset, a millionth of the largest. Under a preset, 1e-6.</summary>
    public double? ZeroThreshold { get; init; }

    /// <summary>Whether wild values of X are clipped, here and in new samples. Unset, they are where the folds show a clear gain, if the penalty is tuned under a prior and the scaling is not <see cref="Scaling.PerSample"/>.</summary>
    public bool? Fences { get; init; }

    /// <summary>How an earlier fit made its leading prior, which this one repeats without tuning.</summary>
    internal IReadOnlyList<PriorStep>? Chosen { get; init; }

    /// <summary>What the ablation benchmark switches off.</summary>
    internal Parts Omitted { get; init; }

    internal override string Method => "na0ct2";

    internal override bool FitsIntercept => !HasBaselineHazard && Recipe.For(this).FitsIntercept;

    internal override Scaling ScalingInUse => Recipe.For(this).Scaling;

    internal override bool TakesOutputs => true;

    internal override bool Tunes =>
        Chosen is null
        && (LambdaGrid is not null || RanksGrid is not null || Recipe.For(this).Tunes || Prior is not (null or NaCT2.Torch.Prior.Plain));

    internal override Footprint Plan(Dimensions size) => Na0ct2Footprint.Of(new Na0ct2Plan(this, size), size);

    internal override OwnTransforms TransformsFor(Dimensions size)
    {
        var plan = new Na0ct2Plan(this, size);
        return Preparing.Of(this, plan.Fences, plan.MayCoarsen, size, plan.PipelineOptions);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch)
    {
        var plan = new Na0ct2Plan(this, batch.Size);
        if (plan.UsesPriors)
        {
            return Pipeline.Run(batch, plan.PipelineOptions, references => new Sparsify(plan, references).Run());
        }

        return plan.Form == Na0ct2Form.Factored ? new FactoredFit(plan, batch).Solve() : DenseFit.Solve(plan, batch);
    }

    /// <summary>A reference is a blend of fits to folds, which have no settings to keep apart from those folds. A refit makes it anew.</summary>
    internal override TensorEstimator Pinned(FitSummary fit) =>
        fit.Settings.PriorSteps is not null
            ? this with
            {
                Theta = fit.Settings.Theta,
                Fences = fit.Clipped is not null,
            }
            : this with
            {
                Theta = fit.Settings.Theta,
                Factored = fit.Form == Na0ct2Form.Factored,
                Ranks = fit.Form == Na0ct2Form.Constraint ? null : fit.Settings.Ranks,
                FreeEntries = fit.Settings.FreeEntries,
                Exponent = fit.Settings.Exponent,
                Lambda = fit.Settings.Lambda,
                Penalty = fit.Settings.Penalty,
                RidgeShare = fit.Settings.RidgeShare,
                NoiseRows = null,
                LambdaGrid = null,
                RanksGrid = null,
            };

    /// <summary>The leading prior stands for the reference. Each of its steps' penalties falls, and a sparsity that was chosen is given up.</summary>
    /// <remarks>Those penalties were chosen with a margin of caution, so the share is taken twice. In simulations, once covers too seldom.</remarks>
    internal override TensorEstimator Relaxed(FitSummary fit, double share) =>
        fit.Settings.PriorSteps is { } steps
            ? (Na0ct2Regression)Pinned(fit) with
            {
                Chosen = [.. steps.Select(step => step with { Penalty = step.Penalty * share * share })],
            }
            : base.Relaxed(fit, share);

    internal override TensorEstimator OnGrid(long[] shape)
    {
        Require.That(Start is null, "A start has the shape of a whole sample, and cannot be combined with a grid. Leave out either.");
        // The ranks may begin with one for the outputs.
        long[] Within(IReadOnlyList<long> ranks)
        {
            var leading = ranks.Count - shape.Length;
            return [.. ranks.Select((rank, mode) => mode < leading ? rank : Math.Min(rank, shape[mode - leading]))];
        }

        return this with { Ranks = Ranks is null ? null : Within(Ranks), RanksGrid = RanksGrid?.Select(Within).ToArray() };
    }

    internal override TensorEstimator WithoutTensors() => this with { Start = null };
}
