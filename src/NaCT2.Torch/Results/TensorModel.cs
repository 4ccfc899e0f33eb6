using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;

namespace NaCT2.Torch;

/// <summary>A fitted model: link(mean) = intercept + ⟨X, B⟩ + covariates · γ + offset.</summary>
/// <remarks>
/// It owns the float64 tensors that its properties return, whatever dispose scope it was made in. Those that its methods
/// return are the caller's. Several threads may use it at once.
/// </remarks>
public sealed class TensorModel : IDisposable
{
    // The two large tensors are made when they are first asked for.
    private readonly Lock _gate = new();
    private Tensor? _coefficients;
    private Tensor? _pattern;

    internal TensorModel(StoredModel state, Device device)
    {
        State = state;
        Device = device;
        Core = Own(state.Core);
        Factors = [.. state.Factors.Select(Own)];
        InclusionProbabilities = state.Find(ArrayNames.Inclusion) is { } inclusion ? Own(inclusion) : null;
    }

    /// <summary>What was chosen, why the fit stopped, and its warnings.</summary>
    public FitSummary Summary => State.Summary;

    /// <summary>B in the data's units, with the shape of a sample, after a first mode for several classes or responses. For an SVM it is the mean gradient of the linear predictor.</summary>
    public Tensor Coefficients => Once(ref _coefficients, () => State.Coefficients);

    /// <summary>Cov(X, η) / Var(η) over the training samples, with the shape of B, where η is X's own term. Null in a model of format 1.</summary>
    /// <remarks>It shows where the signal is. A coefficient may also be large where it only cancels noise (Haufe and others, NeuroImage 2014).</remarks>
    public Tensor? Pattern => State.Find(ArrayNames.Pattern) is { } pattern ? Once(ref _pattern, () => pattern) : null;

    /// <summary>The intercept; 0 if none was fitted. For Cox it gives the mean sample a relative risk of 1.</summary>
    /// <exception cref="InvalidOperationException">The model has several classes or responses.</exception>
    public double Intercept =>
        State.Intercepts is [var only]
            ? only
            : throw new InvalidOperationException("The model has an intercept for each class or response. Read Intercepts.");

    /// <summary>The intercept of each class or response.</summary>
    public IReadOnlyList<double> Intercepts => Array.AsReadOnly(State.Intercepts);

    /// <summary>γ: one coefficient for each covariate, for one class or response after another.</summary>
    public IReadOnlyList<double> CovariateCoefficients => Array.AsReadOnly(State.CovariateCoefficients);

    /// <summary>G in B = G ×₁ U₁ … ×_D U_D, with exact zeros. Under a mask, that holds inside it. Under <see cref="Scaling.PerEntry"/> it describes the B of the scaled entries.</summary>
    public Tensor Core { get; }

    /// <summary>U for each mode, [I, R], with columns of unit length. Those of NA0CT2's default need not be orthogonal, and R may exceed I.</summary>
    public IReadOnlyList<Tensor> Factors { get; }

    /// <summary>Each entry of the core that is not 0, as a weight and a profile along each mode, from the largest share of the predictor on.</summary>
    /// <remarks>They add up to the tensor that <see cref="Core"/> and <see cref="Factors"/> make.</remarks>
    public IReadOnlyList<TensorComponent> Components => field ??= Array.AsReadOnly(State.Components());

    /// <summary>For spike-and-slab, each entry's posterior probability of being non-zero.</summary>
    public Tensor? InclusionProbabilities { get; }

    /// <summary>The training deviance at each iteration, plus twice the penalty in block relaxation. Empty for a single convex solve.</summary>
    /// <remarks>The last iteration of NA0CT2's default ends with the refit of the profiles, and so with the model's own deviance.</remarks>
    public IReadOnlyList<double> LossTrace => Array.AsReadOnly(State.Find(ArrayNames.Loss)?.Values ?? []);

    internal StoredModel State { get; }

    internal Device Device { get; }

    /// <summary>Opens a file that <see cref="Save"/> wrote in this or any earlier release.</summary>
    /// <exception cref="ArgumentException">The file is missing, damaged or from a later format.</exception>
    public static TensorModel Load(string path) => new(ModelFile.Load(path), CPU);

    /// <summary>Writes a <c>.npz</c> file that NumPy opens without pickle. It appears whole or not at all.</summary>
    public void Save(string path) => ModelFile.Save(path, State);

    /// <summary>The mean response, which is the probability of class 1 for the binomial family, that of each class for the multinomial, and the relative risk for Cox.</summary>
    /// <param name="x">[samples, I₁, …, I_D].</param>
    /// <param name="covariates">[samples, covariates], if the model has them.</param>
    /// <param name="offset">[samples], if the model has one.</param>
    /// <returns>[samples], or [samples, classes or responses], as float64 on the device of <paramref name="x"/>.</returns>
    public Tensor Predict(Samples x, Tensor? covariates = null, Tensor? offset = null)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(State.Mean(State.LinearPredictor(x, covariates, offset)));
    }

    /// <summary>An interval that holds a new sample's outcome, or a set that holds its class, from the model's held-out errors (conformal prediction).</summary>
    /// <param name="x">[samples, I₁, …, I_D].</param>
    /// <param name="level">The share of samples like the training ones for which it should hold.</param>
    /// <param name="covariates">[samples, covariates], if the model has them.</param>
    /// <param name="offset">[samples], if the model has one.</param>
    /// <exception cref="ArgumentException">The model is Cox's, or has no held-out predictions or too few for the level.</exception>
    public PredictionInterval PredictInterval(Samples x, double level = 0.9, Tensor? covariates = null, Tensor? offset = null)
    {
        var conformal = new Conformal(State, level);
        using var eta = State.LinearPredictor(x, covariates, offset);
        return conformal.Around(eta);
    }

    /// <summary>For a Cox model, the chance of lasting beyond each time, from the baseline hazard as R's <c>survfit</c> estimates it.</summary>
    /// <param name="x">[samples, I₁, …, I_D].</param>
    /// <param name="times">In the units of the training times. After the last of those, survival stays as it was then.</param>
    /// <param name="covariates">[samples, covariates], if the model has them.</param>
    /// <param name="offset">[samples], if the model has one.</param>
    /// <returns>[samples, times].</returns>
    public Tensor PredictSurvival(Samples x, IReadOnlyList<double> times, Tensor? covariates = null, Tensor? offset = null)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(State.Survival(State.LinearPredictor(x, covariates, offset), times, null));
    }

    /// <summary>The same as <see cref="PredictSurvival"/> for a model with strata, each from its own baseline hazard.</summary>
    /// <param name="x">[samples, I₁, …, I_D].</param>
    /// <param name="strata">[samples], numbered as in training.</param>
    /// <param name="times">In the units of the training times.</param>
    /// <param name="covariates">[samples, covariates], if the model has them.</param>
    /// <param name="offset">[samples], if the model has one.</param>
    public Tensor PredictSurvivalInStrata(
        Samples x,
        Tensor strata,
        IReadOnlyList<double> times,
        Tensor? covariates = null,
        Tensor? offset = null
    )
    {
        using var scope = NewDisposeScope();
        var eta = State.LinearPredictor(x, covariates, offset);
        return scope.MoveToOuter(State.Survival(eta, times, SampleValues.Vector(strata, DataPart.Strata, x.Count)));
    }

    /// <summary>Warns if the model's fences clip samples, or if samples lie far outside the training data, as those from 0 to 255 do after training on 0 to 1.</summary>
    /// <remarks>A model of format 1 cannot tell.</remarks>
    public IReadOnlyList<string> CheckRange(Samples x) => State.RangeWarnings(x);

    /// <summary>How well the model predicts <paramref name="data"/>.</summary>
    public Metrics Score(TensorDataset data) => State.Score(data);

    /// <summary>The given share of B's entries that are largest in absolute value, largest first. Zeros are left out.</summary>
    public IReadOnlyList<ImportantEntry> TopEntries(double share = Importance.DefaultShare) =>
        new Importance(share, null).Entries(State.Coefficients);

    /// <summary>The entries of B whose absolute value is above <paramref name="threshold"/>, largest first.</summary>
    public IReadOnlyList<ImportantEntry> EntriesAbove(double threshold) => new Importance(1, threshold).Entries(State.Coefficients);

    /// <summary>A module that predicts as this model does, with its own copy of the core and factors as parameters.</summary>
    /// <remarks>
    /// It takes [samples, I₁, …, I_D] in any real type, and gives [samples] or [samples, outputs] in the type of its parameters: float64, until
    /// it is converted. The core's zeros stay zero in training. A model with covariates takes [samples, entries + covariates]:
    /// each flattened sample, followed by its covariates. The module adds no offset. Of the default's diagonal core it holds only the diagonal.
    /// </remarks>
    /// <param name="linearPredictor">Whether to give η, as losses on logits need, in place of the mean response.</param>
    /// <exception cref="InvalidOperationException">The model is an SVM, which has no core.</exception>
    public nn.Module<Tensor, Tensor> ToModule(bool linearPredictor = false) => Module(linearPredictor, isTrimmed: false, Device, float64);

    /// <summary>The same module in a given type, with only the directions that the core uses.</summary>
    /// <param name="dtype">The type of its parameters and outputs.</param>
    /// <param name="device">Unset, the model's.</param>
    /// <param name="linearPredictor">Whether to give η in place of the mean response.</param>
    /// <exception cref="InvalidOperationException">The model is an SVM, which has no core.</exception>
    public TuckerLinear ToModule(ScalarType dtype, Device? device = null, bool linearPredictor = false) =>
        Module(linearPredictor, isTrimmed: true, device ?? Device, dtype);

    /// <summary>Frees the model's tensors.</summary>
    public void Dispose()
    {
        lock (_gate)
        {
            foreach (var tensor in (Tensor?[])[_coefficients, _pattern, Core, InclusionProbabilities, .. Factors])
            {
                tensor?.Dispose();
            }
        }
    }

    private Tensor Own(HostArray array) => array.ToTensor(Device).DetachFromDisposeScope();

    /// <summary>A model that has been disposed of gives tensors that have been.</summary>
    private Tensor Once(ref Tensor? tensor, Func<HostArray> values)
    {
        lock (_gate)
        {
            return tensor ??= Core.IsInvalid ? Core : Own(values());
        }
    }

    private TuckerModule Module(bool linearPredictor, bool isTrimmed, Device device, ScalarType type)
    {
        if (!State.IsLinear)
        {
            throw new InvalidOperationException("An SVM has no core and factors to make a module of. Call Predict, or fit another method.");
        }

        return new TuckerModule(State, linearPredictor, isTrimmed, device, type);
    }
}
