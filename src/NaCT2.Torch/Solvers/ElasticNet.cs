using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A series of elastic nets on one problem. Only the entries that are non-zero in a member, or want to be, enter its Hessian.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class ElasticNet
{
    // Up to so many entries, the whole Hessian costs less than finding a working set.
    private const int MaxEntriesWithoutWorkingSet = 128;

    // A round may add so many entries to a working set, or half as many as it has if that is more.
    private const int MinGrowthLimit = 32;

    // An entry whose gradient is this share of its lasso weight may soon pass it. Taking it in at once saves a round.
    private const double NearViolation = 0.9;

    // A fit that is not exact may leave out an entry that is this near to staying at 0.
    private const double RoughViolation = 1.03;

    private const int MaxRounds = 100;

    // Neighbouring fits have about the same IRLS weights, so this many share one Gram matrix of all entries.
    private const int FitsPerGramMatrix = 3;

    private readonly DenseProblem _problem;

    // Null where the Hessian of all entries is too large ever to be formed.
    private readonly StaleCurvature? _wholeCurvature;

    /// <param name="problem">One output, or several classes.</param>
    public ElasticNet(DenseProblem problem)
    {
        _problem = problem;
        var isNarrow = problem.Entries <= Math.Max(MaxEntriesWithoutWorkingSet, problem.Samples);
        _wholeCurvature = isNarrow && problem is not OutputsProblem ? new StaleCurvature(problem, FitsPerGramMatrix) : null;
    }

    /// <summary>Minimizes deviance / 2 + Σ lasso·|B| + ridge·‖B‖² / 2.</summary>
    /// <param name="lasso">[batch, 1].</param>
    /// <param name="ridge">[batch, 1].</param>
    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="options">For each solve on a working set.</param>
    /// <param name="minimize">Makes that solve. It may lower the lasso weights of entries that are not 0.</param>
    public ElasticNetFit Solve(Tensor lasso, Tensor ridge, Tensor start, IrlsOptions options, Minimizer minimize)
    {
        if (_wholeCurvature is not null && _problem.Entries <= MaxEntriesWithoutWorkingSet)
        {
            return SolveWhole(lasso, ridge, start, options, minimize);
        }

        using var scope = NewDisposeScope();
        var allowed = IsExact(options) ? 1 : RoughViolation;
        var coefficients = start;
        var sets = Supports(start);
        var urgencies = Urgencies(lasso, _problem.Predict(start), sets);
        for (var round = 1; ; round++)
        {
            sets = Grown(sets, urgencies);
            if (_wholeCurvature is not null && 2 * sets[0].Length > _problem.Entries)
            {
                var whole = SolveWhole(lasso, ridge, coefficients, options, minimize);
                return whole with { Coefficients = scope.MoveToOuter(whole.Coefficients) };
            }

            var working = new WorkingSet(_problem, sets);
            var glm = new GlmObjective(working.Design, _problem.Outcomes)
            {
                Lasso = working.OnEntries(lasso),
                Ridge = working.OnEntries(ridge),
            };
            var solution = minimize(glm, working.Restrict(coefficients), options);
            coefficients = working.Extend(solution.Coefficients);
            urgencies = Urgencies(lasso, solution.Eta, sets);
            scope.KeepOnly(coefficients);

            var hasViolators = Array.ConvertAll(urgencies, ofMember => ofMember.Max() > allowed);
            if (round == MaxRounds || !hasViolators.Contains(true))
            {
                bool[] unconverged = [.. solution.Unconverged.Zip(hasViolators, (inSet, outside) => inSet || outside)];
                return new ElasticNetFit(scope.MoveToOuter(coefficients), unconverged, solution.Diverging);
            }

            // Among correlated entries many want to enter and few stay. Those that have left would make every later round costly.
            var supports = Supports(coefficients);
            if (sets[0].Length > 2 * (supports.Max(support => support.Length) + MinGrowthLimit))
            {
                sets = supports;
                urgencies = Urgencies(lasso, _problem.Predict(coefficients), sets);
            }
        }
    }

    private static bool IsExact(IrlsOptions options) => options.Tolerance <= IrlsOptions.Exact;

    /// <summary>Each member's set with its most urgent other entries. All get as many as the one that needs most, and at least one.</summary>
    private static int[][] Grown(int[][] sets, double[][] urgencies)
    {
        var width = 1;
        foreach (var (set, ofMember) in sets.Zip(urgencies))
        {
            var limit = Math.Max(MinGrowthLimit, set.Length / 2);
            width = Math.Max(width, set.Length + Math.Min(limit, Array.FindAll(ofMember, urgency => urgency > NearViolation).Length));
        }

        return [.. sets.Zip(urgencies, (set, ofMember) => (int[])[.. set, .. MostUrgent(ofMember, width - set.Length)])];
    }

    private static IEnumerable<int> MostUrgent(double[] urgencies, int count)
    {
        var leastFirst = new PriorityQueue<int, double>();
        for (var entry = 0; entry < urgencies.Length; entry++)
        {
            if (leastFirst.Count < count)
            {
                leastFirst.Enqueue(entry, urgencies[entry]);
            }
            else
            {
                leastFirst.EnqueueDequeue(entry, urgencies[entry]);
            }
        }

        return leastFirst.UnorderedItems.Select(item => item.Element);
    }

    /// <summary>Each member's non-zero entries.</summary>
    private int[][] Supports(Tensor coefficients) =>
        Array.ConvertAll(_problem.TensorPart(coefficients).ReadRows(), row => row.Select(value => value != 0).Positions());

    private ElasticNetFit SolveWhole(Tensor lasso, Tensor ridge, Tensor start, IrlsOptions options, Minimizer minimize)
    {
        // An older curvature slows the last steps, which only an exact fit takes.
        var mayBeStale = _problem.Outcomes.Likelihood.IsQuadratic || !IsExact(options);
        var curvature = mayBeStale ? _wholeCurvature!.At(_problem.Predict(start)) : null;
        var glm = _problem.Glm with { Lasso = _problem.OnEntries(lasso), Ridge = _problem.OnEntries(ridge) };
        var solution = minimize(glm, start, options with { Curvature = curvature });
        return new ElasticNetFit(solution.Coefficients, solution.Unconverged, solution.Diverging);
    }

    /// <summary>Each entry's gradient over its lasso weight, [member][entry]. Zero is optimal for an entry while this is at most 1.</summary>
    /// <remarks>An entry that is in its member's set already gets −1.</remarks>
    private double[][] Urgencies(Tensor lasso, Tensor eta, int[][] sets)
    {
        var gradient = _problem.EntryMap.Correlate(_problem.Outcomes.Derivatives(eta).Slope);
        var urgencies = (gradient.Magnitude().FiniteOr(0) / lasso.AtLeast(1e-300)).ReadRows();
        foreach (var (member, set) in sets.Index())
        {
            Array.ForEach(set, entry => urgencies[member][entry] = -1);
        }

        return urgencies;
    }
}

/// <summary>Minimizes an objective from a start of [batch, features], as <see cref="Irls"/> does.</summary>
internal delegate IrlsSolution Minimizer(GlmObjective glm, Tensor start, IrlsOptions options);

/// <summary>The minimum that <see cref="ElasticNet"/> found.</summary>
/// <param name="Coefficients">[batch, entries + fixed terms].</param>
/// <param name="Unconverged">For each member, whether it ran out of steps or rounds.</param>
/// <param name="Diverging">For each member, whether its minimum lies at infinity.</param>
internal sealed record ElasticNetFit(Tensor Coefficients, bool[] Unconverged, bool[] Diverging);
