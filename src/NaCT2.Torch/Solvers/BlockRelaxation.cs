using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;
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
    // A slice of the core that is no longer than this share of the longest counts as zero.
    private const double VanishedSliceShare = 1e-7;

    // A column shorter than this has no direction, and keeps its old one.
    private const double ShortestColumn = 1e-150;

    // A change in the objective below this share of the intercept's loss is rounding. A perfect fit would never meet a relative tolerance alone.
    private const double RoundingShare = 1e-13;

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
            var fit = SolveBlock(problem, state.Model.Core, state.FixedTerms, penalty.Ridge, penalty.Lasso);
            state.TakeCore(problem, fit.Coefficients, fit.Eta);
        }
    }

    /// <summary>Updates each factor of <paramref name="state"/> in turn, in place.</summary>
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
        var objectives = Objective(state, penalty).Read();
        var interceptEta = outcomes.WithOffset(outcomes.NullIntercept().expand_as(state.Eta));
        var roundingErrors = outcomes.Loss(interceptEta).Times(RoundingShare).Read();
        var separationBounds = SeparationBounds(state, penalty);
        var traces = Array.ConvertAll(objectives, _ => new Trace());

        StopReason? ReasonToStop(int member, int sweep, double previous, double objective, double? coefficientChange)
        {
            if (objective < separationBounds[member])
            {
                return StopReason.Separation;
            }

            if (coefficientChange <= coefficientTolerance)
            {
                return StopReason.CoefficientTolerance;
            }

            if (coefficientTolerance is null && previous - objective <= (tolerance * objective) + roundingErrors[member])
            {
                return StopReason.Converged;
            }

            return sweep >= maxSweeps ? StopReason.IterationLimit : null;
        }

        // All members sweep on in this copy. Only those that have not stopped pass their result to the state.
        var working = state.Copy();
        for (var sweep = 1; traces.Any(trace => trace.Reason is null); sweep++)
        {
            using var sweepScope = NewDisposeScope();
            var isRunning = Array.ConvertAll(traces, trace => trace.Reason is null);
            var previousObjectives = objectives;
            var previousTensor = coefficientTolerance is null ? null : working.Model.Compose();

            Sweep(working, penalty);
            objectives = Objective(working, penalty).Read();
            var changes = previousTensor?.sub(working.Model.Compose()).Magnitude().flatten(1).sum(1).Read();
            foreach (var member in isRunning.Positions())
            {
                traces[member].Loss.Add(2 * objectives[member]);
                traces[member].Reason = ReasonToStop(member, sweep, previousObjectives[member], objectives[member], changes?[member]);
            }

            state.Take(working, isRunning);
        }

        return traces;
    }

    /// <summary>Leaves the cores to the passes over X, where those cost more than the blocks' Gram matrices do on one.</summary>
    public Workers.Narrowing? ThreadsForX(long[] shape, long[] ranks)
    {
        double largestBlock = shape.Zip(ranks, (size, rank) => size * rank).Max();
        var gramWork = outcomes.Members * largestBlock * largestBlock;
        var passesDominate = predictors.IsStreamed && gramWork * Workers.Available(CPU) <= shape.Product();
        return passesDominate ? Workers.Reserve() : null;
    }

    private Workers.Narrowing? ThreadsForX(Blocks state) =>
        ThreadsForX([.. state.Model.Factors.Select(factor => factor.size(1))], state.Model.Ranks);

    /// <summary>
    /// For each member, the objective below which it has no minimum. One misclassified sample costs its weight times log 2,
    /// so below that the classes are separated, and without a penalty B would grow for ever.
    /// </summary>
    private double[] SeparationBounds(Blocks state, BlockPenalty penalty)
    {
        var bounds = new double[outcomes.Members];
        Array.Fill(bounds, double.NegativeInfinity);
        if (outcomes.Likelihood.OutcomeKind != OutcomeKind.TwoClasses)
        {
            return bounds;
        }

        var weights = outcomes.Weights.ReadRows();
        var penalties = penalty.Of(state.Model.Core).Read();
        for (var member = 0; member < bounds.Length; member++)
        {
            var hasOnlyZerosAndOnes = outcomes.SaturatedLosses[member] == 0;
            if (hasOnlyZerosAndOnes && penalties[member] == 0)
            {
                bounds[member] = Math.Log(2) * weights[member].Where(weight => weight > 0).Min();
            }
        }

        return bounds;
    }

    /// <summary>Fits one mode's factor U, together with the lengths of the core's slices along that mode.</summary>
    /// <remarks>
    /// The unknown is C = U·diag(lengths), against slices of unit length. Without a lasso the factors stay orthonormal,
    /// so that ‖C‖ = ‖B‖; a lasso on the core needs the freedom of oblique columns.
    /// </remarks>
    private Blocks UpdateFactor(Blocks state, BlockPenalty penalty, int mode)
    {
        var model = state.Model;
        var staysOrthonormal = !isCp && penalty.Lasso is null;

        // The slices are [batch, R, the other ranks], and the columns [batch, R, I].
        var slices = model.Core.Unfold(mode);
        var columns = model.Factors[mode].mT;
        if (staysOrthonormal)
        {
            // This makes the slices orthogonal, and leaves B as it is.
            var rotation = Tucker.LeadingVectors(slices, model.Ranks[mode]).mT;
            slices = rotation.bmm(slices);
            columns = rotation.bmm(columns);
        }

        var lengths = slices.Squared().sum(2).sqrt();
        var hasVanished = lengths.le(lengths.amax([1], keepdim: true).Times(VanishedSliceShare));
        var directions = (slices / lengths.unsqueeze(2)).Fill(hasVanished.unsqueeze(2), 0);

        var columnRidge = penalty.Majorizer(lengths, directions, model.Factors.Length);
        var ridge = columnRidge?.Fill(hasVanished, 0).repeat_interleave(columns.size(2), 1);
        var features = predictors.FactorFeatures(model with { Core = directions.Fold(mode, model.Ranks) }, mode);
        var problem = DenseProblem.Of(features, FixedFeatures, outcomes, hasIntercept);
        var fit = SolveBlock(problem, columns * lengths.unsqueeze(2), state.FixedTerms, ridge, lasso: null);

        // C's scale goes back into the core.
        var scaledColumns = problem.TensorPart(fit.Coefficients);
        var factors = model.Factors.ToArray();
        if (staysOrthonormal)
        {
            var (basis, triangle) = linalg.qr(scaledColumns.mT);
            factors[mode] = basis;
            slices = triangle.bmm(directions);
        }
        else
        {
            var newLengths = scaledColumns.Squared().sum(2, keepdim: true).sqrt();
            factors[mode] = newLengths.Above(ShortestColumn).Either(scaledColumns / newLengths, columns).mT;
            slices = newLengths * directions;
        }

        return new Blocks(new Tucker(slices.Fold(mode, model.Ranks), factors), problem.FixedPart(fit.Coefficients), fit.Eta);
    }

    /// <summary>A few steps of IRLS on one block and the fixed terms.</summary>
    /// <param name="problem">The block's regression.</param>
    /// <param name="block">Its start, [batch, …].</param>
    /// <param name="fixedTerms">Their start, [batch, fixed terms].</param>
    /// <param name="ridge">[batch, 1 or the block's entries].</param>
    /// <param name="lasso">Likewise.</param>
    private GlmPoint SolveBlock(DenseProblem problem, Tensor block, Tensor fixedTerms, Tensor? ridge, Tensor? lasso)
    {
        var start = cat([block.flatten(1), fixedTerms], 1);
        if (lasso is null && ridge is not null && WideRidge.Suits(problem, ridge))
        {
            return WideRidge.Solve(problem, ridge, start, _options);
        }

        var glm = problem.Glm with
        {
            Ridge = ridge is null ? null : problem.OnEntries(ridge),
            Lasso = lasso is null ? null : problem.OnEntries(lasso),
        };
        return Irls.Solve(glm, start, _options).Point;
    }
}
