using System.Text.Json.Serialization;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Na0ct2;

namespace NaCT2.Torch;

/// <summary>NA0CT2 (Yan, Li and Liu): a GLM whose coefficient tensor is given an exactly sparse Tucker core by rows of noise.</summary>
/// <remarks>
/// Each iteration minimizes the deviance of the data plus that of n_e rows ±Z, where Z's core has independent entries
/// of variance λ / |g|^exponent. With nothing set it starts from a tuned ridge fit, takes λ = ∞, chooses the number of
/// free entries and the exponent by <see cref="TensorEstimator.Tuning"/>, and stops when the Monte Carlo error is small.
/// </remarks>
public sealed record Na0ct2Regression : TensorEstimator
{
    /// <summary>Runs the paper's algorithm, untuned and from the plain GLM, in place of the automatic fit.</summary>
    public Preset? Preset { get; init; }

    /// <summary>n_e: how many of the core's entries are driven to zero. Under a preset, all but two.</summary>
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
    public IReadOnlyList<long>? Ranks { get; init; }

    /// <summary>Sizes of the core to choose among.</summary>
    public IReadOnlyList<IReadOnlyList<long>>? RanksGrid { get; init; }

    /// <summary>Whether to use the factored form. Unset means when ranks are given, when n is far below p, or when the other forms are too large.</summary>
    public bool? Factored { get; init; }

    /// <summary>
    /// The prior of the start, in whose coordinates the loop runs. Unset, it is chosen by held-out deviance; but it is the plain one
    /// under a preset, AIC or BIC, and when λ, ranks, n_e, the penalty or a start is given.
    /// </summary>
    public Prior? Prior { get; init; }

    /// <summary>The ridge of the start, as in <see cref="GlmRegression"/>; 0 starts from the plain GLM.</summary>
    public double? Penalty { get; init; }

    /// <summary>The share of that ridge that stays on the core in each iteration. Unset, it rises with the free entries, to 1 at 12 of them.</summary>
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

    /// <summary>What an earlier fit from a prior chose, which this one takes without tuning.</summary>
    internal FitSettings? Chosen { get; init; }

    /// <summary>Whether the penalties of <see cref="Chosen"/> stand, even where a refit would tune them on its folds.</summary>
    internal bool IsRelaxed { get; init; }

    internal override string Method => "na0ct2";

    internal override bool FitsIntercept => Family != Family.Cox && Recipe.For(this).FitsIntercept;

    internal override Scaling ScalingInUse => Recipe.For(this).Scaling;

    internal override bool TakesOutputs => true;

    internal override bool Tunes =>
        Chosen is not null
            ? !IsRelaxed && BestPriorFit.IsAveraged(Chosen)
            : LambdaGrid is not null || RanksGrid is not null || Recipe.For(this).Tunes || Prior is not (null or NaCT2.Torch.Prior.Plain);

    internal override Footprint Plan(Dimensions size) => Na0ct2Footprint.Of(new Na0ct2Plan(this, size), size);

    internal override ScaledEstimate[] Solve(DatasetBatch batch)
    {
        var plan = new Na0ct2Plan(this, batch.Size);
        if (plan.UsesPriors)
        {
            return [.. batch.Datasets.Select((_, set) => BestPriorFit.Solve(plan, batch.Subset([set])))];
        }

        return plan.Form == Na0ct2Form.Factored ? new FactoredFit(plan, batch).Solve() : DenseFit.Solve(plan, batch);
    }

    internal override TensorEstimator Pinned(FitSummary fit) =>
        fit.Settings.PriorSteps is not null
            ? this with
            {
                Theta = fit.Settings.Theta,
                Chosen = fit.Settings,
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

    /// <summary>Under a prior, each step's penalty falls, and a sparsity that was chosen is given up.</summary>
    internal override TensorEstimator Relaxed(FitSummary fit, double share)
    {
        if (fit.Settings.PriorSteps is not { } steps)
        {
            return base.Relaxed(fit, share);
        }

        var settings = fit.Settings with
        {
            PriorSteps = [.. steps.Select(step => step with { Penalty = step.Penalty * share })],
            Exponent = (FreeEntries ?? NoiseRows) is null ? null : fit.Settings.Exponent,
        };
        return (Na0ct2Regression)base.Relaxed(fit with { Settings = settings }, share) with { IsRelaxed = true };
    }

    internal override TensorEstimator WithoutTensors() => this with { Start = null };
}
