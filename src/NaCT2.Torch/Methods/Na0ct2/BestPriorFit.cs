using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The default: NA0CT2 in the coordinates of the prior with the lowest held-out deviance, from its ridge fit.</summary>
/// <param name="plan">The options.</param>
/// <param name="batch">One data set.</param>
/// <param name="priors">Its priors.</param>
internal sealed class BestPriorFit(Na0ct2Plan plan, DatasetBatch batch, PriorSearch priors)
{
    // With no more than this share of the deviance left, the priors have too little to gain for their cost.
    private const double NearlyAllExplained = 0.1;

    private Recipe Recipe => plan.Recipe;

    private long? GivenFreeEntries => Recipe.GivenFreeEntries(batch.Size.Coefficients);

    /// <summary>Whether a fit with these settings uses the folds, if there are enough of them.</summary>
    public static bool IsAveraged(FitSettings settings) => settings.Exponent is null && PriorCatalog.IsLearned(settings.Prior!.Value);

    public static ScaledEstimate Solve(Na0ct2Plan plan, DatasetBatch batch)
    {
        using var scope = NewDisposeScope();
        var (options, layout) = (plan.Options, new SampleLayout(batch, mayCoarsen: plan.Options.Prior != Prior.Standardized));
        if (layout.Bytes > batch.Size.Budget && plan.MayFactor && FormChoice.IsLarge(batch.Size))
        {
            return Factored(options, batch, mustFit: true)!;
        }

        using var cores = layout.ReserveCores();
        var priors = new PriorSearch(batch, layout, options.Scaling);
        var fit = new BestPriorFit(plan, batch, priors);
        if (options.Chosen is not null || !priors.Ridge.HasFolds)
        {
            return fit.Final(options.Chosen ?? fit.Untuned());
        }

        var rival = fit.Rival();
        if (rival?.Choice!.Score < NearlyAllExplained * priors.Ridge.Null.Score)
        {
            return rival;
        }

        Prior[] learned = fit.GivenFreeEntries is null ? PriorSearch.Learned : [.. PriorSearch.Learned.Except([Prior.Sparse])];
        var fits = plan.GivenPrior is { } given
            ? priors.Only(given, plan.Recipe.Penalty)
            : priors.All(learned, rival: rival?.Choice!.Score);
        var start = PriorSearch.Best(plan.GivenPrior is null ? priors.Trusted(fits) : fits);
        var choice = fit.Choose(start, fits).Choice;

        if (rival?.Choice!.Score < choice.Score)
        {
            return rival;
        }

        var steps = fit.Averages(choice.Settings) ? start.Steps : priors.ForAllSamples(start);
        var penalty = plan.Recipe.Penalty ?? steps[^1].Penalty;
        return fit.Final(
            choice.Settings with
            {
                PriorSteps = [.. steps[..^1], steps[^1] with { Penalty = penalty }],
                Penalty = penalty,
            },
            start
        ) with
        {
            Choice = choice,
        };
    }

    /// <summary>The sparsest core that is about as good as the best candidate, among which is the start itself, with no noise rows.</summary>
    /// <returns>The choice, and unless that is the start, the search that can fit it to the folds.</returns>
    public (ScoredCandidate Choice, SparsitySearch? Search) Choose(PriorFit start, IEnumerable<PriorFit> others)
    {
        var (whole, tried) = (start.Scored!, others.Select(fit => fit.Scored!));
        if (
            start.Prior == Prior.Sparse
            || (GivenFreeEntries is null ? !priors.Catalog.HasModes : GivenFreeEntries == batch.Size.Coefficients)
        )
        {
            return (whole.ChosenAmong(tried), null);
        }

        var search = new SparsitySearch(Recipe, batch, priors.Ridge, start);
        var sparse = search.Candidates();
        var choice = search.Choose(sparse);
        return (choice.ChosenAmong([.. tried, .. sparse]), ReferenceEquals(choice, whole) ? null : search);
    }

    /// <summary>B and the fixed terms of a sparse choice, fitted to all samples.</summary>
    public (Tensor Coefficients, Tensor FixedTerms) Coefficients(PriorFit folds, FitSettings choice)
    {
        var start = priors.Refit(priors.ForAllSamples(folds), PriorSearch.Tolerance);
        var (_, tensor, fixedTerms, _) = RunLoop(start, choice with { Penalty = start.Penalty });
        return (start.Unscaled(tensor), fixedTerms);
    }

    /// <summary>
    /// The factored form, where it is worth trying beside the priors: on a large X with no correlation to lean on. A ridge then learns
    /// too little of B's factors for any prior to build on, and block relaxation can still find them.
    /// </summary>
    public ScaledEstimate? Rival() =>
        plan.MayFactor && FormChoice.HasFewSamples(batch.Size) && !priors.Ridge.X.Layout.IsCoarse && priors.Catalog.IsWhite(null)
            ? Factored(plan.Options, batch, mustFit: false)
            : null;

    private static ScaledEstimate? Factored(Na0ct2Regression options, DatasetBatch batch, bool mustFit)
    {
        var ranks = FormChoice.AutomaticRanks(batch.Size);
        if (!mustFit && options.FreeEntries > ranks.Product())
        {
            return null;
        }

        var plan = new Na0ct2Plan(options with { Factored = true }, batch.Size);
        var footprint = Na0ct2Footprint.Of(plan, batch.Size);
        if (!mustFit && footprint.Bytes > batch.Size.Budget)
        {
            return null;
        }

        footprint.Check(batch.Size);
        using var scope = NewDisposeScope();
        return new FactoredFit(plan, batch).Solve()[0];
    }

    /// <summary>Whether the final fit is the mean of the folds' fits, which evens out what each learned of its prior by chance.</summary>
    private bool Averages(FitSettings settings) =>
        !plan.Options.IsRelaxed && IsAveraged(settings) && priors.Ridge.MayAverage && Recipe.Penalty is null;

    private FitSettings Untuned()
    {
        var steps = priors.Untuned(plan.GivenPrior ?? Prior.Plain, Recipe.Penalty);
        var noise =
            GivenFreeEntries < batch.Size.Coefficients ? CoreCandidates.Waves(Recipe, plan.RanksGrid[0]).First()[0] : new FitSettings();
        return noise with { Prior = steps[^1].Prior, PriorSteps = steps, Penalty = steps[^1].Penalty };
    }

    /// <summary>The fit to all samples. Settings with no exponent stand for the start itself.</summary>
    private ScaledEstimate Final(FitSettings settings, PriorFit? folds = null)
    {
        batch.Report("Fitting all samples", 0.85);
        var start = Averages(settings)
            ? folds ?? priors.Retune(settings.PriorSteps!)
            : priors.Refit(settings.PriorSteps!, Recipe.Penalty is null ? PriorSearch.Tolerance : PriorRidge.Exact);
        var estimate = settings.Exponent is null ? Whole(start, settings) : Sparse(start, settings);
        var tucker =
            Recipe.NoiseRows is not null || Recipe.FreeEntries > estimate.Tucker!.Core.Values.Length
                ? estimate.Tucker!.FullSize()
                : estimate.Tucker!;
        var (size, free) = (tucker.Core.Values.Length, GivenFreeEntries ?? (settings.Exponent is null ? null : settings.FreeEntries));
        return estimate.Warn(!start.Converged, "The ridge fit under the prior did not converge. Give a larger penalty.") with
        {
            Tucker = tucker,
            Form = Na0ct2Form.Constraint,
            StopReason = start.Converged ? estimate.StopReason : StopReason.IterationLimit,
            Settings = settings with { Ranks = tucker.Core.Shape, FreeEntries = free ?? size, NoiseRows = size - (free ?? size) },
        };
    }

    private ScaledEstimate Whole(PriorFit start, FitSettings settings)
    {
        var scaled = start.Outside(start.Scale.Layers.Length, batch.Device).mean([0], keepdim: true);
        return PriorEstimate.Of(
            priors.Ridge,
            scaled,
            start.Standardizing,
            null,
            start.FixedTerms.ToTensor(batch.Device).mean([0], keepdim: true),
            settings
        );
    }

    private (Tucker Tucker, Tensor Tensor, Tensor FixedTerms, LoopTrace Trace) RunLoop(PriorFit start, FitSettings settings)
    {
        var ranks = PriorCore.RanksFor(start, settings.FreeEntries!.Value);
        var core = new PriorCore(priors.Ridge, start, priors.Ridge.Whole, ranks, batch.HasIntercept);
        var (loop, noise) = (
            core.Adapt(Recipe.Loop),
            settings with
            {
                FreeEntries = Math.Min(settings.FreeEntries.Value, core.Problem.Entries),
            }
        );
        var result = CoreSearch.Run(core.Problem, core.Start, [noise], batch.Seeds, loop, batch, iteration =>
            batch.Report("Adding noise", 0.99 - (1.0 / (10 + iteration)))
        );
        // With few entries free, a run of unlucky draws can settle on the wrong ones. What was scored is then the better fit.
        NoiseSettings[] members = NoiseSettings.Of([noise]);
        var cut = NoiseLoop.End(core.Problem, core.Start, members, loop, new IrlsOptions(loop.IrlsTolerance, batch.Cancellation), []);
        double Objective(LoopResult end)
        {
            var penalized = core.Problem.AsPenalized(core.Problem.TensorPart(end.Coefficients).reshape(1, 1, -1)).Read();
            var outcomes = core.Problem.Outcomes;
            return (outcomes.Loss(core.Problem.Predict(end.Coefficients)) / outcomes.TotalWeight).Read()[0]
                + (members[0].Ridge * Spans.Dot(penalized, penalized) / 2);
        }

        var kept = Objective(cut) < Objective(result) ? cut : result;
        var tucker = core.Outward(kept);
        return (tucker, core.Compose(tucker), core.Problem.FixedPart(kept.Coefficients), result.Traces[0]);
    }

    private ScaledEstimate Sparse(PriorFit start, FitSettings settings)
    {
        var (tucker, tensor, fixedTerms, trace) = RunLoop(start, settings);
        var estimate = PriorEstimate.Of(priors.Ridge, tensor, start.Standardizing, tucker, fixedTerms, settings);
        return DenseFit.WithWarnings(estimate, trace, Recipe.Loop).Traced(trace);
    }
}
