using System.Text.Json.Serialization;
using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch;

/// <summary>The options that all methods share. An option left unset is chosen from the data; one that is set is in the data's own units.</summary>
[JsonConverter(typeof(EstimatorConverter))]
public abstract record TensorEstimator : ITensorEstimator, IMethod
{
    private protected TensorEstimator() { }

    /// <summary>The distribution of the response. Gaussian by default.</summary>
    public Family Family { get; init; }

    /// <summary>θ of the negative binomial family. Estimated when unset.</summary>
    public double? Theta { get; init; }

    /// <summary>Whether to fit an intercept. Unset means yes, except under a <see cref="Preset"/>.</summary>
    public bool? Intercept { get; init; }

    /// <summary>How the predictors are scaled.</summary>
    /// <remarks>
    /// Unset, the default method and the blend standardize the entries if that predicts better, <see cref="Preset.Printed"/> standardizes each
    /// sample, and nothing else is scaled. <see cref="Scaling.None"/> rules all scaling out.
    /// </remarks>
    public Scaling? Scaling { get; init; }

    /// <summary>Whether NaN in X is filled with its entry's mean in the training samples. The model then fills new samples too. Unset, NaN is refused.</summary>
    [JsonIgnore(Condition = JsonIgnoreCondition.WhenWritingDefault)]
    public bool FillMissing { get; init; }

    /// <summary>The points along each mode of a coarser grid, on which B is fitted. A mode with no more positions than that stays as it is.</summary>
    /// <remarks>Unset, the default and the blend choose one for a large, smooth X, and other methods use none. B is linear between the points.</remarks>
    public IReadOnlyList<long>? Grid { get; init; }

    /// <summary>How unset options are chosen.</summary>
    public Tuning Tuning { get; init; }

    /// <summary>The number of folds in cross-validation, 5 by default.</summary>
    public int FoldCount { get; init; } = 5;

    /// <summary>The seed of the folds and of all other random numbers.</summary>
    public long Seed { get; init; }

    /// <summary>The bytes that working arrays may take, beside the input. Unset means half the machine's memory, or 4 GB of a GPU's.</summary>
    [JsonIgnore]
    public long? MemoryBudget { get; init; }

    /// <summary>Where to compute. Unset means the device of X.</summary>
    [JsonIgnore]
    public Device? Device { get; init; }

    /// <summary>The name on the command line.</summary>
    internal abstract string Method { get; }

    internal const string UseGeneral = "Use na0ct2, blend, glm, ridge, lasso or elastic-net.";

    /// <summary>A transform that makes other features of each sample, after it has been masked, fenced and filled. It may change the shape.</summary>
    internal TransformLearner? Features { get; init; }

    internal virtual bool FitsIntercept => !HasBaselineHazard && (Intercept ?? true);

    /// <summary>Whether a baseline hazard takes the place of the intercept.</summary>
    internal bool HasBaselineHazard => Likelihood.Of(Family).OutcomeKind == OutcomeKind.Survival;

    /// <summary>Whether the fit has to find the negative binomial's θ.</summary>
    internal bool EstimatesTheta => Family == Family.NegativeBinomial && Theta is null;

    /// <summary>Whether X and the covariates are centred, which changes no fit that has an intercept or a baseline hazard.</summary>
    internal bool Centres => FitsIntercept || HasBaselineHazard;

    /// <summary>Whether the method fits several classes or responses as one model.</summary>
    internal virtual bool TakesOutputs => false;

    /// <summary>Whether B is all that the method learns of X, so that it can be fitted on a grid.</summary>
    internal virtual bool TakesGrid => true;

    internal virtual Scaling ScalingInUse => Scaling ?? NaCT2.Torch.Scaling.None;

    /// <summary>Whether any setting is left to be chosen.</summary>
    internal abstract bool Tunes { get; }

    /// <summary>The change in log θ at which alternating between θ and the fit stops.</summary>
    internal virtual double ThetaTolerance => 0.1;

    internal virtual Predictor Predictor => Predictor.Linear;

    Predictor IMethod.Predictor => Predictor;

    /// <inheritdoc />
    public TensorModel Fit(TensorDataset data, IProgress<FitProgress>? progress = null, CancellationToken cancellation = default)
    {
        ArgumentNullException.ThrowIfNull(data);
        var model = Fitter.Run(this, [data], FitPurpose.Keep, progress, cancellation)[0].OrThrow();
        return new TensorModel(model, Device ?? data.X.Device);
    }

    /// <summary>Fits samples and their outcomes. For groups, covariates, weights or a mask, write <c>Fit(new(x, y) { Groups = … })</c>.</summary>
    /// <exception cref="ArgumentException">The data or an option is unusable; the message names the cause and the cure.</exception>
    public TensorModel Fit(Samples x, Tensor y, IProgress<FitProgress>? progress = null, CancellationToken cancellation = default) =>
        Fit(new TensorDataset(x, y), progress, cancellation);

    /// <inheritdoc />
    public IReadOnlyList<FitResult> FitMany(
        IEnumerable<TensorDataset> data,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    )
    {
        TensorDataset[] sets = [.. data];
        var results = Fitter.Run(this, sets, FitPurpose.Keep, progress, cancellation);
        return [.. results.Zip(sets, (fit, set) => fit.On(() => Device ?? set.X.Device))];
    }

    /// <summary>The estimator that made a model.</summary>
    internal static TensorEstimator Of(StoredModel model) => (TensorEstimator)model.Options;

    /// <summary>Whether the method can fit a family.</summary>
    internal virtual bool Takes(Family family) => Likelihood.Of(family).OutcomeKind != OutcomeKind.SeveralClasses || TakesOutputs;

    /// <summary>Checks the method's own options against the problem, and says what one fit of it takes.</summary>
    internal abstract Footprint Plan(Dimensions size);

    /// <summary>The fences and the grid that the method asks for by itself.</summary>
    internal virtual OwnTransforms TransformsFor(Dimensions size) => OwnTransforms.None;

    /// <summary>Fits each data set of the batch.</summary>
    internal abstract ScaledEstimate[] Solve(DatasetBatch batch);

    /// <summary>This estimator with what a fit chose as its options.</summary>
    internal abstract TensorEstimator Pinned(FitSummary fit);

    /// <summary>The same, shrinking less: with only a share of the fit's penalty.</summary>
    internal virtual TensorEstimator Relaxed(FitSummary fit, double share) =>
        Pinned(fit with { Settings = fit.Settings with { Penalty = fit.Settings.Penalty * share } });

    /// <summary>This estimator with its ranks cut to a grid of the given shape.</summary>
    internal virtual TensorEstimator OnGrid(long[] shape) => this;

    /// <summary>The options that a model can keep after the caller's tensors are gone.</summary>
    internal virtual TensorEstimator WithoutTensors() => this;
}
