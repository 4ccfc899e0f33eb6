using NaCT2.Torch.Ridge;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>In place of stages 2 and 3, the one ridge fit that the options name.</summary>
internal sealed class GivenFit(RidgeContext context, PriorCatalog catalog, PipelineOptions options)
{
    // The penalties of an earlier fit were tuned, and are good to a digit or two.
    private const double RepeatTolerance = 1e-4;

    /// <summary>One candidate for each data set.</summary>
    /// <param name="screen">Gives tuned fits for a learned prior to start from. Null if that is to start from a fit at the given penalty.</param>
    public Candidate[] Run(Screen? screen)
    {
        var chain = options.Chain;
        var lastFixed = Array.FindLastIndex(chain, prior => !LearnedPriors.All.Contains(prior));
        var fits = screen is null ? Solve([.. catalog.Trials(catalog.Fixed[0], context.Batch.Count)], lastFixed) : Candidate.Leaders(screen.Run([]));
        for (var step = lastFixed + 1; step < chain.Length; step++)
        {
            fits = Solve(LearnedPriors.Trials(chain[step], fits, catalog, context.X), step);
        }

        return fits;
    }

    /// <param name="trials">One for each data set.</param>
    /// <param name="step">Their place in the chain, or −1 for a fit that only goes before it.</param>
    private Candidate[] Solve(Trial[] trials, int step)
    {
        var given = step < 0 ? null : options.Steps?[step].Penalty ?? options.Penalty;
        var curvatures = given is null ? new WorkingResponse(context.Members).Curvatures : [];
        var x = context.X;

        // With nothing to tune it on, the penalty is the Hessian's mean eigenvalue, which halves a typical direction.
        double Penalty(Trial trial) =>
            given / Candidate.PenaltyUnit(trial, x) ?? curvatures[trial.Set] * x.EnergyUnder(trial) / Math.Min(x.Count, x.Entries);

        var fits = NewtonSolver.Solve(context, trials, Penalty, options.Penalty is null ? RepeatTolerance : IrlsOptions.Exact);
        return Candidate.Of(fits, context, options);
    }
}
