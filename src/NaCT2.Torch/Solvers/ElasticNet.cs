using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The elastic net on a working set: only entries that are non-zero, or want to be, enter the Hessian.</summary>
internal static class ElasticNet
{
    private const int SmallProblem = 128;
    private const int MaxRounds = 100;

    /// <summary>Minimizes deviance / 2 + Σ lasso·|B| + ridge·‖B‖² / 2. The lasso is [batch, 1 or entries], and the ridge [batch, 1].</summary>
    /// <remarks>With <paramref name="keepsZeros"/>, entries that start at 0 in all members may stay there, which saves the passes over the whole X.</remarks>
    public static (Tensor Coefficients, bool[] Unconverged, bool[] Diverging) Solve(
        DenseProblem problem,
        Tensor lasso,
        Tensor ridge,
        Tensor start,
        IrlsOptions options,
        bool keepsZeros = false
    )
    {
        IrlsSolution SolveOn(DenseProblem part, Tensor weights, Tensor from) =>
            Irls.Solve(part.Glm with { Lasso = part.OnEntries(weights), Ridge = part.OnEntries(ridge) }, from, options);

        if (problem.Entries <= SmallProblem && problem is not OutputsProblem)
        {
            var whole = SolveOn(problem, lasso, start);
            return (whole.Coefficients, whole.Unconverged, whole.Diverging);
        }

        using var scope = NewDisposeScope();
        var coefficients = start;
        var (unconverged, diverging) = (new bool[problem.Members], new bool[problem.Members]);
        var working = problem.TensorPart(start).flatten(1).any(0).ReadFlags().Positions().ToHashSet();
        var (round, grows, eta) = (0, !keepsZeros || working.Count == 0, (Tensor?)null);
        for (; ((grows && Grow(working, problem, lasso, eta ?? problem.Predict(start))) || round == 0) && round < MaxRounds; round++)
        {
            var fixedTerms = Enumerable.Range((int)problem.Entries, (int)problem.FixedTerms);
            var kept = Host.Indices(working.Order().Concat(fixedTerms), problem.Device);
            var part = problem.Only([.. working.Order()]);
            var solution = SolveOn(
                part,
                lasso.size(1) == 1 ? lasso : lasso.index_select(1, kept.narrow(0, 0, working.Count)),
                coefficients.index_select(1, kept)
            );
            (coefficients, unconverged, diverging) = (
                zeros_like(start).index_copy_(1, kept, solution.Coefficients),
                solution.Unconverged,
                solution.Diverging
            );
            scope.KeepOnly(coefficients, eta = solution.Eta);
        }

        return (scope.MoveToOuter(coefficients), Array.ConvertAll(unconverged, flag => flag || round == MaxRounds), diverging);
    }

    /// <summary>Adds the entries that most violate the optimality of zero, and tells whether there were any.</summary>
    private static bool Grow(HashSet<int> working, DenseProblem problem, Tensor lasso, Tensor eta)
    {
        var slope = problem.Outcomes.Derivatives(eta).Slope;
        var excess = (problem.EntryMap.Correlate(slope).Magnitude() / lasso.AtLeast(1e-300)).amax(0).Read();
        var violators = Enumerable
            .Range(0, excess.Length)
            .Where(entry => !working.Contains(entry) && (excess[entry] > 1 || working.Count == 0))
            .OrderByDescending(entry => excess[entry])
            .Take(Math.Max(SmallProblem, working.Count))
            .ToList();
        working.UnionWith(violators);
        return violators.Count > 0;
    }
}
