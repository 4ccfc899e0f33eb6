using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Reference;

/// <summary>What the user, or an earlier fit, has settled of the reference. With nothing set, all is tuned.</summary>
internal sealed record PipelineOptions
{
    /// <summary>The only prior to use.</summary>
    public Prior? Prior { get; init; }

    /// <summary>Its penalty, which names one exact fit.</summary>
    public double? Penalty { get; init; }

    /// <summary>The making of an earlier fit's prior, to be repeated without tuning.</summary>
    public IReadOnlyList<PriorStep>? Steps { get; init; }

    /// <summary>Whether X is to stay as it is given, and not be standardized.</summary>
    public bool KeepsScale { get; init; }

    /// <summary>The priors that a fit which is not tuned goes through.</summary>
    public Prior[] Chain => Steps?.Select(step => step.Prior).ToArray() ?? [Prior ?? NaCT2.Torch.Prior.Plain];
}

/// <summary>A batch's way through stages 1 to 4, and what the last stage needs of them.</summary>
internal sealed record Pipeline(CentredSamples X, PriorCatalog Catalog, ReferenceFolds Members, Blended Reference)
{
    private const string Subject = "Fitting under the priors";
    private const string Advice = "Fit on a coarser grid, as with `Grid = [32, 32, 32]`, or under a smaller mask";

    // With about this many data sets, a product with X runs at full speed on a CPU.
    private const int CpuBatch = 32;

    // From this many multiplications for one B, libtorch's own threads gain more than their waking costs.
    private const double LeastWorkForThreads = 4e6;

    // A refit's penalties were tuned, and are good to a digit or two.
    private const double RefitTolerance = 1e-6;

    public static FenceLearner Fences { get; } = new(Tuned.FenceTail, Tuned.FenceWidths);

    public static GridRule Grid { get; } = new(Tuned.GridEntries, Tuned.ShortestOrdered, Tuned.CoarseLikeness);

    /// <summary>The least memory in which one data set can be fitted. A sample of moderate size may still be cut to a box, and is checked then.</summary>
    public static Footprint Footprint(Dimensions size) =>
        new(
            size.Entries > GridLearner.MostWholeEntries
                ? Math.Max(size.Budget, 2 * RidgeTuner.Bytes(size.Samples, size.Entries, size.Folds + 1, size.Outputs))
                : size.Budget,
            Subject,
            Advice
        )
        {
            PreparesX = true,
        };

    /// <summary>Prepares X once, and takes the data sets through the other stages in batches that the budget allows.</summary>
    /// <param name="batch">Data sets that share X.</param>
    /// <param name="options">What is settled.</param>
    /// <param name="finish">Turns a batch's references into its estimates.</param>
    public static ScaledEstimate[] Run(DatasetBatch batch, PipelineOptions options, Func<Pipeline, ScaledEstimate[]> finish)
    {
        using var scope = NewDisposeScope();
        batch.Report("Preparing X", 0);
        var chain = options.Chain;
        var isTuned = options is { Penalty: null, Steps: null } && batch.Size.HasFolds;
        var layout = new SampleLayout(batch, isExact: options.Penalty is not null);
        var (size, entries) = (batch.Size, layout.Box.Shape.Product());
        var bytes = RidgeTuner.Bytes(size.Samples, entries, size.Folds + 1, size.Outputs);
        new Footprint(2 * bytes, Subject, Advice).Check(size);

        var x = new CentredSamples(batch, layout);
        var screensAll = options.Steps is null && batch.Size.HasFolds && (options.Prior is not { } given || PriorCatalog.IsLearned(given));
        FixedPrior[] priors = screensAll
            ? Screen.Fixed(!options.KeepsScale && batch.Datasets[0].Prepared.Grid?.IsCoarse != true, x.Shape)
            : [FixedPrior.Of(chain)];
        var catalog = new PriorCatalog(
            x,
            batch.Datasets[0].Prepared.Preparation.Weights,
            priors,
            isTuned && PaysForGrams(batch, x, priors.Length)
        );

        var workers = (int)Math.Clamp(Math.Min(batch.Budget / (8 * bytes), batch.Count), 1, Workers.Available(batch.Device));
        var most = Math.Clamp(batch.Budget / (8 * bytes * workers), 1, batch.Device.type == DeviceType.CPU ? CpuBatch : int.MaxValue);
        var parts = BatchPlanner.SplitEvenly([.. Enumerable.Range(0, batch.Count)], most, workers);
        var estimates = Workers.Map(
            parts.Length,
            batch.Device,
            part =>
            {
                var pipeline = UpToBlend(x, catalog, batch.Subset(parts[part]) with { Budget = batch.Budget / workers }, options, isTuned);
                using var oneThread = (double)x.Count * x.Entries * size.Outputs < LeastWorkForThreads ? Workers.OneThread() : null;
                var found = finish(pipeline);
                pipeline.Members.Batch.Report("Fitting", 0.99);
                return found;
            },
            workers
        );
        return [.. estimates.SelectMany(part => part)];
    }

    /// <summary>The references as they are.</summary>
    public ScaledEstimate[] Estimates()
    {
        var shape = CoefficientShape;
        var scaled = Members.Final(Reference.Coefficients).view(Members.Batch.Count, -1, X.Entries) / Scales();
        var tucker = Tucker.Whole(scaled.view([-1, .. shape]));
        return Estimates(tucker, Members.Final(Reference.FixedTerms), Members.Final(Reference.Eta), Reference.Scored);
    }

    /// <summary>B's shape on the grid in use.</summary>
    public long[] CoefficientShape => Members.Batch.Size.Outputs == 1 ? X.Shape : [Members.Batch.Size.Outputs, .. X.Shape];

    /// <summary>The weight of each entry under each data set's leading prior, [sets, 1, entries]. A decomposition is of B divided by it.</summary>
    public Tensor Scales() => cat([.. Reference.Leaders.Select(leader => Catalog.Scale(leader.IsStandardized))], 0).to(float64);

    /// <summary>The estimates that have the given decompositions, fixed terms and linear predictors, each [sets, …].</summary>
    public ScaledEstimate[] Estimates(Tucker tucker, Tensor fixedTerms, Tensor eta, ScoredCandidate[] choices)
    {
        var (layout, host, scales) = (X.Layout, tucker.Map(part => part.to(CPU)), Scales().to(CPU));
        var (terms, etas) = (fixedTerms.ReadRows(), eta.ReadRows());
        ScaledEstimate One(Candidate leader, int set)
        {
            using var scope = NewDisposeScope();
            var (own, scale) = (host.Map(part => part.narrow(0, set, 1)), scales.select(0, set));
            var coefficients = (own.Compose().view(-1, X.Entries) * scale).Times(1 / layout.Unit);
            var estimate = new ScaledEstimate([.. layout.Restore(coefficients), .. terms[set]], etas[set], choices[set].Settings)
            {
                Tucker = layout.Restore(leader.IsStandardized ? own : own with { Core = own.Core.Times(1 / layout.Unit) }),
                EntryScale = leader.IsStandardized
                    ? Array.ConvertAll(layout.Restore(scale), weight => weight > 0 ? layout.Unit / weight : 1)
                    : null,
                Choice = Members.Batch.Size.HasFolds ? choices[set] : null,
                StopReason = leader.Converged ? StopReason.Converged : StopReason.IterationLimit,
            };
            return estimate.Warn(
                !leader.Converged,
                WarningKind.NotConverged,
                "The ridge fit under the prior did not converge, on all samples or on a fold. Give a larger penalty."
            );
        }

        return [.. Reference.Leaders.Select(One)];
    }

    /// <summary>Stages 2 to 4, whose trials are spread over the cores.</summary>
    private static Pipeline UpToBlend(CentredSamples x, PriorCatalog catalog, DatasetBatch batch, PipelineOptions options, bool isTuned)
    {
        using var cores = Workers.Reserve();
        var members = new ReferenceFolds(batch, mayAverage: isTuned);
        var tuner = new RidgeTuner(x, members);
        batch.Report("Screening the priors", 0.1);
        var candidates = isTuned ? [.. Tune(tuner, catalog, options.Prior)] : AsGiven(tuner, catalog, options);
        batch.Report("Blending", 0.8);
        return new Pipeline(x, catalog, members, Blend.Run(members, candidates));
    }

    /// <summary>Stages 2 and 3.</summary>
    private static List<Candidate> Tune(RidgeTuner tuner, PriorCatalog catalog, Prior? given)
    {
        var batch = tuner.Batch;
        var learned = Array.FindAll(Screen.Learned, prior => prior == (given ?? prior));
        var screened = Screen.Run(tuner, catalog, batch.Count, learned).FindAll(fit => fit.Kind == (given ?? fit.Kind));
        batch.Report("Refitting the best", 0.6);
        return batch.Likelihood.IsQuadratic ? screened : Refit.Run(tuner, screened);
    }

    /// <summary>The one fit that the options name. A learned prior needs one before it, which is tuned if there are folds.</summary>
    private static Candidate[] AsGiven(RidgeTuner tuner, PriorCatalog catalog, PipelineOptions options)
    {
        var (batch, chain) = (tuner.Batch, options.Chain);
        var first = Array.FindLastIndex(chain, prior => !PriorCatalog.IsLearned(prior));
        double? Penalty(int step) => step < 0 ? null : options.Steps?[step].Penalty ?? options.Penalty;
        var tolerance = options.Penalty is null ? RefitTolerance : IrlsOptions.Exact;
        var fits =
            catalog.Fixed.Length > 1
                ? Screen.Best(Screen.Run(tuner, catalog, batch.Count, []))
                : tuner.Solve(Screen.Trials(catalog, catalog.Fixed[0], batch.Count), Penalty(first), tolerance);
        for (var step = first + 1; step < chain.Length; step++)
        {
            fits = tuner.Solve(Screen.Trials(catalog, chain[step], fits), Penalty(step), tolerance);
        }

        return fits;
    }

    /// <summary>Forming X·Σ·Xᵀ takes n products with X, and spares two in each step of each member. It changes a fit only by rounding.</summary>
    private static bool PaysForGrams(DatasetBatch batch, CentredSamples x, int priors) =>
        RidgeTuner.IsInSamples(x)
        && x.IsResident
        && x.Count < 3 * Tuned.Steps * batch.Count * batch.Size.Folds * batch.Size.Outputs
        && priors * x.Count * x.Count * x.Type.ElementSize() <= batch.Budget / 8;
}
