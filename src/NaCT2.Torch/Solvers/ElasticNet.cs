using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The elastic net on a working set: only entries that are non-zero, or want to be, enter the Hessian.</summary>
internal static class ElasticNet
{
    // Up to so many entries, the whole Hessian costs less than finding a working set.
    private const int MaxEntriesWithoutWorkingSet = 128;

    // A round may add so many entries to the working set, or as many as it has if that is more.
    private const int MinGrowthLimit = 128;

    private const int MaxRounds = 100;

    /// <summary>Minimizes deviance / 2 + Σ lasso·|B| + ridge·‖B‖² / 2.</summary>
    /// <param name="problem">The design and outcomes.</param>
    /// <param name="lasso">[batch, 1 or entries].</param>
    /// <param name="ridge">[batch, 1].</param>
    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="options">For each solve on a working set.</param>
    /// <param name="keepsZeros">Whether entries that start at 0 in all members may stay there, which saves the passes over the whole X.</param>
    public static ElasticNetFit Solve(
        DenseProblem problem,
        Tensor lasso,
        Tensor ridge,
        Tensor start,
        IrlsOptions options,
        bool keepsZeros = false
    )
    {
        if (problem.Entries <= MaxEntriesWithoutWorkingSet && problem is not OutputsProblem)
        {
            var whole = SolveWhole(problem, lasso, ridge, start, options);
            return new ElasticNetFit(whole.Coefficients, whole.Unconverged, whole.Diverging);
        }

        using var scope = NewDisposeScope();
        var isNonZero = problem.TensorPart(start).flatten(1).any(0).ReadFlags();
        var workingSet = isNonZero.Positions().ToHashSet();
        var mayGrow = !keepsZeros || workingSet.Count == 0;
        if (mayGrow)
        {
            AddViolators(workingSet, problem, lasso, problem.Predict(start));
        }

        var coefficients = start;
        for (var round = 1; ; round++)
        {
            int[] entries = [.. workingSet.Order()];
            var fixedTerms = Enumerable.Range((int)problem.Entries, (int)problem.FixedTerms);
            var kept = Host.Indices(entries.Concat(fixedTerms), problem.Device);
            var keptLasso = lasso.size(1) == 1 ? lasso : lasso.index_select(1, kept.narrow(0, 0, entries.Length));
            var solution = SolveWhole(problem.Only(entries), keptLasso, ridge, coefficients.index_select(1, kept), options);
            coefficients = zeros_like(start).index_copy_(1, kept, solution.Coefficients);
            scope.KeepOnly(coefficients, solution.Eta);

            var isOutOfRounds = round == MaxRounds;
            if (isOutOfRounds || !mayGrow || !AddViolators(workingSet, problem, lasso, solution.Eta))
            {
                var unconverged = Array.ConvertAll(solution.Unconverged, flag => flag || isOutOfRounds);
                return new ElasticNetFit(scope.MoveToOuter(coefficients), unconverged, solution.Diverging);
            }
        }
    }

    private static IrlsSolution SolveWhole(DenseProblem problem, Tensor lasso, Tensor ridge, Tensor start, IrlsOptions options)
    {
        var glm = problem.Glm with { Lasso = problem.OnEntries(lasso), Ridge = problem.OnEntries(ridge) };
        return Irls.Solve(glm, start, options);
    }

    /// <summary>Adds the entries that most violate the optimality of zero at <paramref name="eta"/>, and tells whether there were any.</summary>
    /// <remarks>Zero is optimal for an entry whose gradient is no larger than its lasso weight. An empty set takes entries even so.</remarks>
    private static bool AddViolators(HashSet<int> workingSet, DenseProblem problem, Tensor lasso, Tensor eta)
    {
        var gradient = problem.EntryMap.Correlate(problem.Outcomes.Derivatives(eta).Slope);
        var ratios = (gradient.Magnitude() / lasso.AtLeast(1e-300)).amax(0).Read();
        var violators = Enumerable
            .Range(0, ratios.Length)
            .Where(entry => !workingSet.Contains(entry) && (ratios[entry] > 1 || workingSet.Count == 0))
            .OrderByDescending(entry => ratios[entry])
            .Take(Math.Max(MinGrowthLimit, workingSet.Count))
            .ToList();
        workingSet.UnionWith(violators);
        return violators.Count > 0;
    }
}

/// <summary>The minimum that <see cref="ElasticNet"/> found.</summary>
/// <param name="Coefficients">[batch, entries + fixed terms].</param>
/// <param name="Unconverged">For each member, whether it ran out of steps or rounds.</param>
/// <param name="Diverging">For each member, whether its minimum lies at infinity.</param>
internal sealed record ElasticNetFit(Tensor Coefficients, bool[] Unconverged, bool[] Diverging);
