using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>What <see cref="DenseTuning"/> chose for each data set.</summary>
/// <param name="Penalties">The ridge of its start.</param>
/// <param name="Choices">The size of its core, and the settings of its noise.</param>
internal sealed record DenseChoices(double[] Penalties, ScoredCandidate[] Choices);

/// <summary>Chooses the settings of a <see cref="DenseFit"/>: first the ridge of the start, and then the noise, from each fold's own start.</summary>
internal sealed class DenseTuning(Na0ct2Plan plan, DatasetBatch batch, DenseProblem problem, RidgePath ridge)
{
    // A fold's start needs no more digits than an iteration of the loop has.
    private const double StartTolerance = 1e-6;

    // The share of the progress bar that the search for the ridge takes.
    private const double RidgeProgress = 0.4;

    public DenseChoices Run()
    {
        using var scope = NewDisposeScope();
        var scorer = new FoldScorer(batch, problem.Outcomes);
        var folds = problem with { Outcomes = scorer.Training };
        var (penalties, ridgeFits) = FitRidge(scorer);
        var starts = DenseFit.WithGivenStart(plan, batch, folds, ridgeFits);

        var cores = new CoreSearch(plan, batch, scorer);
        foreach (var ranks in plan.RanksGrid)
        {
            var run = TuningRunAt(ranks, folds, starts);
            cores.Try(ranks, penalties, folds.Predict(starts), candidates => FitCandidates(run, candidates, scorer.Seeds));
        }

        if (plan.Recipe.Penalty is null)
        {
            // A ridge stands for a prior, whose weight stays the same when the held-out samples join the rest.
            penalties = [.. penalties.Zip(scorer.TrainingShares(), (penalty, share) => penalty * share)];
        }

        return new DenseChoices(penalties, [.. Enumerable.Range(0, batch.Count).Select(cores.Choose)]);
    }

    /// <summary>Each data set's ridge, given or tuned, and the folds' fits under it, [data sets × folds, entries + fixed terms].</summary>
    private (double[] Penalties, Tensor Fits) FitRidge(FoldScorer scorer)
    {
        if (plan.Recipe.Penalty is { } given)
        {
            double[] penalties = [.. Enumerable.Repeat(given, batch.Count)];
            return (penalties, ridge.Fit(scorer.ForMembers(penalties), StartTolerance, scorer.Training).Coefficients);
        }

        var tuned = ridge.Tune(scorer, RidgeProgress);
        var best = Array.ConvertAll(tuned.Searches, search => SearchPath.Interpolated(search.Trials, RidgePath.StepRatio));
        return (best, tuned.Coefficients);
    }

    /// <summary>The problem on which the candidates of one size of core are compared.</summary>
    /// <remarks>A matrix's core is diagonal, so the loop never leaves the start's pairs of singular vectors, and can run on those alone.</remarks>
    private TuningRun TuningRunAt(long[] ranks, DenseProblem folds, Tensor starts)
    {
        var rank = ranks.Min();
        var isMatrixConstraint = plan.Form == Na0ct2Form.Constraint && ranks.Length == 2;
        var staysDiagonal = isMatrixConstraint && plan.Waves(ranks).Last()[^1].FreeEntries <= rank;
        if (!staysDiagonal)
        {
            return new TuningRun(folds, starts, plan.TuningLoop(ranks));
        }

        var svd = Tucker.Hosvd(folds.TensorPart(starts), [rank, rank]);
        var outerProducts = svd.Factors[0].mT.unsqueeze(3) * svd.Factors[1].mT.unsqueeze(2);
        var reduced = folds.Along(outerProducts.flatten(2));
        var reducedStarts = cat([svd.Core.diagonal(0, 1, 2), folds.FixedPart(starts)], 1);
        return new TuningRun(reduced, reducedStarts, plan.TuningLoop(reduced.Shape) with { IsDiagonal = true });
    }

    /// <summary>Runs data sets × folds × candidates as one batch, and gives their linear predictors and cores.</summary>
    /// <param name="run">The folds and their starts.</param>
    /// <param name="candidates">[data sets × folds][candidate].</param>
    /// <param name="foldSeeds">A fold's candidates share its seed.</param>
    private (Tensor Eta, Tensor Core) FitCandidates(TuningRun run, FitSettings[][] candidates, ulong[] foldSeeds)
    {
        var count = candidates[0].Length;
        var repeated = run.Folds.Repeat(count);
        var starts = run.Starts.repeat_interleave(count, 0);
        var settings = candidates.SelectMany(ofFold => ofFold);
        ulong[] seeds = [.. foldSeeds.SelectMany(seed => Enumerable.Repeat(seed, count))];
        var result = CoreSearch.Run(repeated, starts, settings, seeds, run.Loop, batch);
        var core = run.Loop.IsDiagonal ? result.Tucker.Core.diag_embed() : result.Tucker.Core;
        return (repeated.Predict(result.Coefficients), core);
    }

    /// <param name="Folds">The data sets × folds.</param>
    /// <param name="Starts">[data sets × folds, entries + fixed terms].</param>
    /// <param name="Loop">The settings of a short run.</param>
    private sealed record TuningRun(DenseProblem Folds, Tensor Starts, LoopSettings Loop);
}
