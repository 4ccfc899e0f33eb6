using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Block relaxation (Algorithms 2 and 3): each factor and then the core is a GLM, given all the rest.</summary>
/// <remarks>A slice of the core that has gone to zero takes its column out of the factor's GLM, so no design is singular for that reason.</remarks>
/// <param name="predictors">X.</param>
/// <param name="fixedFeatures">The intercept and the covariates, [sets, fixed terms, samples].</param>
/// <param name="hasIntercept">Whether the first fixed term is an intercept.</param>
/// <param name="outcomes">The members: the same number for each data set.</param>
/// <param name="isCp">Whether the core is superdiagonal, and so has no step of its own.</param>
/// <param name="cancellation">Checked at each step.</param>
internal sealed class BlockRelaxation(
    IPredictors predictors,
    Tensor fixedFeatures,
    bool hasIntercept,
    WeightedOutcomes outcomes,
    bool isCp,
    CancellationToken cancellation
)
{
    private const double DeadSlice = 1e-7;

    // A block need not be solved to the end, since its neighbours are about to move.
    private readonly IrlsOptions _options = new(1e-7, cancellation) { MaxSteps = 2 };

    public WeightedOutcomes Outcomes => outcomes;

    /// <summary>[sets, fixed terms, samples].</summary>
    public Tensor FixedFeatures => fixedFeatures;

    /// <summary>[batch]: half the deviance, plus the penalty.</summary>
    public Tensor Objective(Blocks state, BlockPenalty penalty) => outcomes.Loss(state.Eta).Plus(penalty.Of(state.Model.Core));

    /// <summary>Updates every block of <paramref name="state"/> in place. No member's objective rises.</summary>
    public void Sweep(Blocks state, BlockPenalty penalty)
    {
        using var threads = ThreadsForX(state);
        UpdateFactors(state, penalty);
        if (!isCp)
        {
            using var scope = NewDisposeScope();
            var problem = CoreProblem(state);
            var fit = Solve(problem, state.Model.Core, state.FixedTerms, penalty.Ridge, penalty.Lasso);
            state.TakeCore(problem, fit.Coefficients, fit.Eta);
        }
    }

    public void UpdateFactors(Blocks state, BlockPenalty penalty)
    {
        using var threads = ThreadsForX(state);
        for (var mode = 0; mode < state.Model.Factors.Length; mode++)
        {
            using var scope = NewDisposeScope();
            state.Take(UpdateFactor(state, penalty, mode));
        }
    }

    /// <summary>The regression of the core, with the factors held.</summary>
    public DenseProblem CoreProblem(Blocks state) =>
        DenseProblem.Of(predictors.CoreFeatures(state.Model.Factors), FixedFeatures, outcomes, hasIntercept);

    /// <summary>Sweeps until each member has settled, and leaves it as it was then.</summary>
    /// <param name="state">The start, and the result.</param>
    /// <param name="penalty">The penalty.</param>
    /// <param name="maxSweeps">T.</param>
    /// <param name="tolerance">The share by which a sweep must lower the objective.</param>
    /// <param name="coefficientTolerance">η: when given, the change in ‖B‖₁ decides instead.</param>
    public Trace[] Converge(Blocks state, BlockPenalty penalty, int maxSweeps, double tolerance, double? coefficientTolerance = null)
    {
        using var scope = NewDisposeScope();
        using var threads = ThreadsForX(state);
        var (running, objectives) = (state.Copy(), Objective(state, penalty).Read());
        var negligible = outcomes.Loss(outcomes.WithOffset(outcomes.NullIntercept().expand_as(state.Eta))).Times(1e-13).Read();
        var separated = SeparatedBelow(state, penalty);
        var traces = Array.ConvertAll(objectives, _ => new Trace());
        for (var sweep = 1; traces.Any(trace => trace.Reason is null); sweep++)
        {
            using var step = NewDisposeScope();
            var before = coefficientTolerance is null ? null : running.Model.Compose();
            Sweep(running, penalty);
            var (previous, open) = (objectives, Array.ConvertAll(traces, trace => trace.Reason is null));
            objectives = Objective(running, penalty).Read();
            var changes = before?.sub(running.Model.Compose()).Magnitude().flatten(1).sum(1).Read();
            foreach (var member in open.Positions())
            {
                traces[member].Loss.Add(2 * objectives[member]);
                traces[member].Reason =
                    objectives[member] < separated[member] ? StopReason.Separation
                    : changes?[member] <= coefficientTolerance ? StopReason.CoefficientTolerance
                    : changes is null && previous[member] - objectives[member] <= (tolerance * objectives[member]) + negligible[member]
                        ? StopReason.Converged
                    : sweep >= maxSweeps ? StopReason.IterationLimit
                    : null;
            }

            state.Take(running, open);
        }

        return traces;
    }

    /// <summary>
    /// For each member, the objective below which it has no minimum. One misclassified sample costs its weight times log 2,
    /// so below that the classes are separated, and without a penalty B would grow for ever.
    /// </summary>
    private double[] SeparatedBelow(Blocks state, BlockPenalty penalty) =>
        [
            .. outcomes
                .Weights.ReadRows()
                .Zip(outcomes.SaturatedLoss.Read(), penalty.Of(state.Model.Core).Read())
                .Select(member =>
                    outcomes.Likelihood.Family == Family.Binomial && member is (var weights, 0, 0)
                        ? Math.Log(2) * weights.Where(weight => weight > 0).Min()
                        : double.NegativeInfinity
                ),
        ];

    /// <summary>Leaves the cores to the passes over X, where those cost more than the blocks' Gram matrices do on one.</summary>
    public Workers.Narrowing? ThreadsForX(long[] shape, long[] ranks)
    {
        var (block, entries) = ((double)shape.Zip(ranks, (size, rank) => size * rank).Max(), shape.Product());
        return predictors.IsStreamed && outcomes.Members * block * block * Workers.Available(CPU) <= entries ? Workers.Reserve() : null;
    }

    private Workers.Narrowing? ThreadsForX(Blocks state) =>
        ThreadsForX([.. state.Model.Factors.Select(factor => factor.size(1))], state.Model.Ranks);

    // The unknown is C = U·diag(lengths), against slices of unit length. Without a lasso the factors stay orthonormal,
    // so that ‖C‖ = ‖B‖; a lasso on the core needs the freedom of oblique columns.
    private Blocks UpdateFactor(Blocks state, BlockPenalty penalty, int mode)
    {
        var (model, orthonormal) = (state.Model, !isCp && penalty.Lasso is null);
        Tensor slices = model.Core.Unfold(mode),
            columns = model.Factors[mode].mT;
        if (orthonormal)
        {
            var rotation = Tucker.LeadingVectors(slices, model.Ranks[mode]).mT;
            (slices, columns) = (rotation.bmm(slices), rotation.bmm(columns));
        }

        var lengths = slices.Squared().sum(2).sqrt();
        var dead = lengths.le(lengths.amax([1], keepdim: true).Times(DeadSlice));
        var directions = (slices / lengths.unsqueeze(2)).Fill(dead.unsqueeze(2), 0);
        var ridge = penalty.Majorizer(lengths, directions, model.Factors.Length)?.Fill(dead, 0).repeat_interleave(columns.size(2), 1);
        var problem = DenseProblem.Of(
            predictors.FactorFeatures(model with { Core = directions.Fold(mode, model.Ranks) }, mode),
            FixedFeatures,
            outcomes,
            hasIntercept
        );
        var fit = Solve(problem, columns * lengths.unsqueeze(2), state.FixedTerms, ridge, null);

        var (solved, factors) = (problem.TensorPart(fit.Coefficients), model.Factors.ToArray());
        if (orthonormal)
        {
            (factors[mode], var triangle) = linalg.qr(solved.mT);
            slices = triangle.bmm(directions);
        }
        else
        {
            lengths = solved.Squared().sum(2, keepdim: true).sqrt();
            (factors[mode], slices) = (lengths.Above(1e-150).Either(solved / lengths, columns).mT, lengths * directions);
        }

        return new Blocks(new Tucker(slices.Fold(mode, model.Ranks), factors), problem.FixedPart(fit.Coefficients), fit.Eta);
    }

    private IrlsSolution Solve(DenseProblem problem, Tensor block, Tensor fixedTerms, Tensor? ridge, Tensor? lasso) =>
        Irls.Solve(
            problem.Glm with
            {
                Ridge = ridge is null ? null : problem.OnEntries(ridge),
                Lasso = lasso is null ? null : problem.OnEntries(lasso),
            },
            cat([block.flatten(1), fixedTerms], 1),
            _options
        );
}
