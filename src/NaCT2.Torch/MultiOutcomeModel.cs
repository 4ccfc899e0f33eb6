using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A model for each of many outcomes of the same samples, fitted as one batch and kept in one file.</summary>
/// <remarks>
/// Each outcome has its own prior, penalty and core, and does not depend on which others are there. One that failed keeps its place,
/// with NaN for its coefficients and predictions, and is listed in <see cref="Failures"/>.
/// </remarks>
public sealed class MultiOutcomeModel : IDisposable
{
    private readonly Device _device;

    private MultiOutcomeModel(StoredOutcomes state, Device device)
    {
        State = state;
        _device = device;
        Coefficients = state.Stacked().Coefficients.ToTensor(device).DetachFromDisposeScope();
    }

    /// <summary>The name of each outcome.</summary>
    public IReadOnlyList<string> Names => State.Names;

    /// <summary>B of each outcome in the data's units, [outcomes, …shape], in float64. The model owns it.</summary>
    public Tensor Coefficients { get; }

    /// <summary>How each outcome's fit went, or null if it failed.</summary>
    public IReadOnlyList<FitSummary?> Summaries => Array.ConvertAll(State.All, outcome => outcome.Model?.Summary);

    /// <summary>The cause and the cure for each outcome that failed, by its position.</summary>
    public IReadOnlyDictionary<int, string> Failures
    {
        get
        {
            var failed = State.All.Select(outcome => outcome.Failure is not null).Positions();
            return failed.ToDictionary(index => index, index => State.All[index].Failure!);
        }
    }

    internal StoredOutcomes State { get; }

    /// <summary>Fits each column of y.</summary>
    /// <param name="estimator">Any method but the SVM, in a family with one number for an outcome.</param>
    /// <param name="data">Its y is [samples, outcomes]. A NaN there leaves that sample out of that outcome alone.</param>
    /// <param name="names">The outcomes' names. Unset, they are numbered from 0.</param>
    /// <param name="progress">Takes the share that is done.</param>
    /// <param name="cancellation">Stops the fit.</param>
    /// <exception cref="ArgumentException">The data or an option is unusable, so that no outcome could be fitted.</exception>
    public static MultiOutcomeModel Fit(
        TensorEstimator estimator,
        TensorDataset data,
        IReadOnlyList<string>? names = null,
        IProgress<FitProgress>? progress = null,
        CancellationToken cancellation = default
    )
    {
        ArgumentNullException.ThrowIfNull(estimator);
        CheckTakes(estimator);
        using var scope = NewDisposeScope();
        var sets = MissingOutcomes.Split(data);
        names ??= [.. sets.Select((_, at) => $"{at}")];
        Require.That(sets.Length > 0, "y has no column. Give it as [samples, outcomes].");
        Require.That(
            names.Count == sets.Length && !names.Contains(null),
            $"y has {sets.Length} outcomes, but {names.Count(name => name is not null)} are named. Give a name for each."
        );
        var fits = Fitter.Run(estimator, sets, FitPurpose.Keep, progress, cancellation);
        return new MultiOutcomeModel(Of(names, fits), estimator.Device ?? data.X.Device);
    }

    /// <summary>Opens a file that <see cref="Save"/> or <c>nact2 fit --one-file</c> wrote.</summary>
    /// <exception cref="ArgumentException">The file is missing, damaged, from a later format or of a single model.</exception>
    public static MultiOutcomeModel Load(string path) =>
        new(OutcomesFile.TryLoad(path) ?? throw new ArgumentException($"{path} holds a single model. Open it with TensorModel.Load."), CPU);

    /// <summary>Writes a <c>.npz</c> file that NumPy opens without pickle. It appears whole or not at all.</summary>
    public void Save(string path) => OutcomesFile.Save(path, State);

    /// <summary>One outcome's model, with its components, pattern and intervals. It is the caller's to dispose of.</summary>
    /// <exception cref="ArgumentException">There is no such outcome, or it failed.</exception>
    public TensorModel Outcome(int index)
    {
        Require.That(index >= 0 && index < State.All.Length, $"There is no outcome {index}. Give one from 0 to {State.All.Length - 1}.");
        return new TensorModel(State.All[index].Fitted, _device);
    }

    /// <summary>The mean responses, [samples, outcomes], as float64 on the device of <paramref name="x"/>. The arguments are those of <see cref="TensorModel.Predict"/>.</summary>
    public Tensor Predict(Samples x, Tensor? covariates = null, Tensor? offset = null)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(State.First.Likelihood.Mean(State.LinearPredictor(x, covariates, offset)).t().contiguous());
    }

    /// <summary>How well each outcome is predicted on the samples that have it. It is null for one that failed, or that no sample has.</summary>
    public IReadOnlyList<Metrics?> Score(TensorDataset data)
    {
        using var scope = NewDisposeScope();
        return State.Score(MissingOutcomes.Split(data));
    }

    /// <summary>Frees the coefficients.</summary>
    public void Dispose() => Coefficients.Dispose();

    internal static void CheckTakes(TensorEstimator estimator)
    {
        Require.That(
            Likelihood.Of(estimator.Family).OutcomeKind is OutcomeKind.Number or OutcomeKind.TwoClasses,
            $"A {Text.Name(estimator.Family)} outcome is more than one number, so several cannot share one file. Fit each by itself."
        );
        Require.That(
            estimator.Predictor.IsLinear,
            "An SVM does not predict by its coefficients, so several cannot share one file. Choose another method."
        );
    }

    /// <summary>The fits as one model. If all failed, the first one's error is thrown.</summary>
    internal static StoredOutcomes Of(IReadOnlyList<string> names, FitResult[] fits)
    {
        if (fits.All(fit => fit.Error is not null))
        {
            fits[0].OrThrow();
        }
        return new([.. names.Zip(fits, (name, fit) => new StoredOutcome(name, fit.State, fit.Error?.Message.Split('\n')[0]))]);
    }
}
