using NaCT2.Torch.Fitting;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Reference;

/// <summary>Takes data sets that share X through stages 1 to 4.</summary>
internal sealed class Pipeline
{
    private const string Subject = "Fitting under the priors";
    private const string Advice = "Fit on a coarser grid, as with `Grid = [32, 32, 32]`, or under a smaller mask";

    // With about this many data sets, a product with X runs at full speed on a CPU.
    private const int CpuBatch = 32;

    // A data set holds about so many trials' worth of memory, in its candidates and in the trials under way.
    private const int TrialsHeld = 8;

    // From this many multiplications for one B, libtorch's own threads gain more than their waking costs.
    private const double LeastWorkForThreads = 4e6;

    // X·Σ·Xᵀ costs as much as so many steps of one member for each sample, and a member takes about the second number of steps.
    private const double GramCostPerSample = 0.5;
    private const int UsualSteps = 24;

    private readonly PipelineOptions _options;
    private readonly CentredSamples _x;
    private readonly PriorCatalog _catalog;
    private readonly bool _isTuned;
    private readonly bool _screens;

    /// <summary>Stage 1.</summary>
    private Pipeline(DatasetBatch batch, PipelineOptions options)
    {
        var size = batch.Size;
        var layout = new SampleLayout(batch, isExact: options.Penalty is not null);
        TrialBytes = RidgeContext.Bytes(size.Samples, layout.Box.Shape.Product(), size.Folds + 1, size.Outputs);
        new Footprint(2 * TrialBytes, Subject, Advice).Check(size);

        _options = options;
        _x = new CentredSamples(batch, layout);
        _isTuned = options is { Penalty: null, Steps: null } && size.HasFolds;
        var screensAll = options.Steps is null && size.HasFolds && (options.Prior is not { } given || LearnedPriors.All.Contains(given));
        _screens = _isTuned || screensAll;
        var prepared = batch.Datasets[0].Prepared;
        var mayStandardize = !options.KeepsScale && prepared.Grid?.IsCoarse != true;
        var priors = screensAll ? Screen.FixedPriors(mayStandardize, _x.Shape, options) : [FixedPrior.Of(options.Chain)];
        _catalog = new PriorCatalog(_x, prepared.Preparation.Weights, priors, options, prior => GramType(prior, batch, priors.Length));
    }

    private double TrialBytes { get; }

    /// <summary>The least memory in which one data set can be fitted. A sample of moderate size may still be cut to a box, and is checked then.</summary>
    public static Footprint Footprint(Dimensions size)
    {
        var whole = 2 * RidgeContext.Bytes(size.Samples, size.Entries, size.Folds + 1, size.Outputs);
        var bytes = size.Entries > GridLearner.MostWholeEntries ? Math.Max(size.Budget, whole) : size.Budget;
        return new Footprint(bytes, Subject, Advice) { PreparesX = true };
    }

    /// <summary>Prepares X once, and takes the data sets through the other stages in batches that the budget allows.</summary>
    /// <param name="batch">Data sets that share X.</param>
    /// <param name="options">What is settled.</param>
    /// <param name="finish">Turns a batch's references into its estimates.</param>
    public static ScaledEstimate[] Run(DatasetBatch batch, PipelineOptions options, Func<References, ScaledEstimate[]> finish)
    {
        using var scope = NewDisposeScope();
        batch.Report("Preparing X", 0);
        var pipeline = new Pipeline(batch, options);
        var shared = pipeline.Share(batch);

        var affordable = batch.Budget / (TrialsHeld * pipeline.TrialBytes);
        var workers = (int)Math.Clamp(Math.Min(affordable, batch.Count), 1, Workers.Available(batch.Device));
        var most = Math.Clamp(affordable / workers, 1, batch.Device.type == DeviceType.CPU ? CpuBatch : int.MaxValue);

        // The outputs of one data set share a decomposition, and gain more by that than by the company of others.
        var goesAlone = pipeline._screens && shared is null && batch.Size.Outputs > 1;
        var parts = BatchPlanner.SplitEvenly([.. Enumerable.Range(0, batch.Count)], goesAlone ? 1 : most, workers);
        ScaledEstimate[] FitPart(int part)
        {
            var some = batch.Subset(parts[part]) with { Budget = batch.Budget / workers };
            var references = pipeline.UpToBlend(some, goesAlone ? pipeline.Share(some) : shared);
            var work = (double)pipeline._x.Count * pipeline._x.Entries * batch.Size.Outputs;
            using var oneThread = work < LeastWorkForThreads ? Workers.OneThread() : null;
            var estimates = finish(references);
            some.Report("Fitting", 0.99);
            return estimates;
        }

        return [.. Workers.Map(parts.Length, batch.Device, FitPart, workers).SelectMany(part => part)];
    }

    /// <summary>Where the samples are few, a prior's Gram matrix spares two products with X in each step. The ordinary ridge's keeps every digit.</summary>
    private ScalarType? GramType(FixedPrior prior, DatasetBatch batch, int priors)
    {
        var steps = (double)UsualSteps * batch.Count * batch.Size.Folds * batch.Size.Outputs;
        var pays = _screens && _x.IsWide && _x.IsResident && GramCostPerSample * _x.Count < steps;
        var isAffordable = 8.0 * priors * _x.Count * _x.Count <= batch.Budget / 8;
        if (!pays || !isAffordable)
        {
            return null;
        }

        return prior.Prior == Prior.Plain ? float64 : _x.Type;
    }

    /// <summary>Null unless the data sets are screened, and on the same folds.</summary>
    private SharedFolds? Share(DatasetBatch batch)
    {
        if (!_screens || !SharedFolds.AreSharedBy(batch))
        {
            return null;
        }

        var members = ReferenceFolds.MembersOfEach(batch, mayAverage: _isTuned);
        return new SharedFolds(_x, batch, members, Array.ConvertAll(_catalog.Fixed, prior => _catalog[prior]));
    }

    /// <summary>Stages 2 to 4, whose trials are spread over the cores.</summary>
    private References UpToBlend(DatasetBatch batch, SharedFolds? shared)
    {
        using var cores = Workers.Reserve();
        var context = new RidgeContext(_x, new ReferenceFolds(batch, mayAverage: _isTuned));
        batch.Report("Screening the priors", 0.1);
        var solver = _screens ? new LeastSquaresSolver(context, shared) { IsCautious = _options.Uses(Parts.Caution) } : null;
        var screen = solver is null ? null : new Screen(solver, _catalog, _options);
        var candidates = _isTuned ? Tune(context, screen!) : [.. new GivenFit(context, _catalog, _options).Run(screen)];
        batch.Report("Blending", 0.8);
        var blend = Blend.Run(context.Members, candidates, _options, _isTuned);
        return new References(_x, _catalog, context.Members, blend);
    }

    /// <summary>Stages 2 and 3.</summary>
    private List<Candidate> Tune(RidgeContext context, Screen screen)
    {
        bool IsWanted(Prior prior) => prior == (_options.Prior ?? prior);
        var learned = _options.Prior is null ? Array.FindAll(LearnedPriors.Screened, _options.Uses) : Array.FindAll(LearnedPriors.All, IsWanted);
        var screened = screen.Run(learned).FindAll(candidate => IsWanted(candidate.Kind));
        if (context.Batch.Likelihood.IsQuadratic || !_options.Uses(Parts.Refit))
        {
            return screened;
        }

        context.Batch.Report("Refitting the best", 0.6);
        return Refit.Run(context, screened, _options);
    }
}
