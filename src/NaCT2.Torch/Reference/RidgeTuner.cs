using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>Fits the ridge under any priors to any data sets of a batch, each at the penalty with its lowest held-out deviance or at a given one.</summary>
internal sealed class RidgeTuner(PreparedSamples x, FoldMembers members)
{
    // The working arrays of one piece of a batch should stay near a CPU's cache.
    private const long CacheBytes = 1 << 25;

    // An exact fit goes on in rounds of this many directions, until a round lowers its objective by no more than rounding does.
    private const int ExactSteps = 48;
    private const int MostExactRounds = 100;

    private DatasetBatch Batch => members.Batch;

    /// <summary>Whether a dual vector is shorter with a value for each sample than with one for each entry.</summary>
    public static bool IsInSamples(PreparedSamples x) => x.Count < x.Entries;

    /// <summary>The working memory of one trial.</summary>
    public static double Bytes(long samples, long entries, int members, int outputs) =>
        8.0 * members * outputs * ((Tuned.Steps * ((3 * samples) + Math.Min(samples, entries))) + (8 * entries));

    /// <summary>One Newton step from each trial's start, or from the fit without X, where it is least squares whatever the family.</summary>
    public Candidate[] Tune(IEnumerable<Trial> trials) =>
        InPieces(trials, IsInSamples(x), (piece, sets, kernel) =>
        {
            var from = piece[0].Start is null ? null : Joined([.. piece.Select(trial => trial.Start!)]);
            var problem = new SubspaceProblem(members, sets, kernel, from, Tuned.Steps);
            var penalties = BestPenalties(problem, sets, from is null ? null : Host.Column(piece.Select(trial => trial.RelativePenalty), Batch.Device));
            var coefficients =
                from is not null && !problem.Outcomes.Likelihood.IsQuadratic ? problem.Minimize(penalties, new IrlsOptions(1e-4, Batch.Cancellation)).Coefficients
                : problem.Outcomes.Likelihood.IsQuadratic ? problem.Start.Plus(problem.NewtonSteps(penalties).squeeze(1))
                : Calibrated(problem, sets, problem.NewtonSteps(penalties).squeeze(1));
            return new Piece(problem.Fits(coefficients), cat([penalties, penalties / problem.Unit], 1), null);
        });

    /// <summary>The minimum itself, at a penalty in the data's units. Without one it takes the penalty that halves the strongest term.</summary>
    public Candidate[] Solve(IEnumerable<Trial> trials, double? penalty, double tolerance) =>
        InPieces(trials, isInSamples: false, (piece, sets, kernel) =>
        {
            using var scope = NewDisposeScope();
            var options = new IrlsOptions(Math.Max(tolerance / 100, IrlsOptions.Exact), Batch.Cancellation);
            var penalties = penalty is null ? null : Host.Column(piece.Select(trial => penalty.Value / PenaltyUnit(trial)), Batch.Device);
            var (fits, objectives, open) = ((MemberFits?)null, (double[]?)null, new bool[piece.Length * members.Count]);
            var isSound = new bool[open.Length];
            Array.Fill(open, true);
            for (var round = 0; round < MostExactRounds && open.Contains(true); round++)
            {
                var problem = new SubspaceProblem(members, sets, kernel, fits, (int)Math.Min(ExactSteps, (x.Entries * Batch.Size.Outputs) + 1));
                var solution = problem.Minimize(penalties ??= problem.Unit, options);
                var (next, moves) = (problem.Fits(solution.Coefficients), Host.Flags(open, Batch.Device));
                fits = fits is null ? next : next.Zip(fits, moves.Choose);
                foreach (var member in open.Positions())
                {
                    var diverges = penalty == 0 && solution.Diverging[member];
                    isSound[member] = !diverges && objectives?[member] - solution.Objective[member] <= tolerance * solution.Objective[member];
                    open[member] = !isSound[member] && !diverges;
                }

                objectives = solution.Objective;
                scope.KeepOnly([penalties, .. fits.Tensors]);
            }

            scope.MoveToOuter([penalties!, .. fits!.Tensors]);
            return new Piece(fits, penalties!, isSound);
        });

    private static MemberFits Joined(MemberFits[] fits)
    {
        Tensor All(Func<MemberFits, Tensor> part) => cat([.. fits.Select(part)], 0);
        return new MemberFits(All(fit => fit.Duals), fits[0].Inner, fits[0].Coefficients, All(fit => fit.FixedTerms), All(fit => fit.Eta));
    }

    /// <summary>The penalties with the lowest held-out deviance, [trials, 1], placed between the steps of the path by a parabola.</summary>
    /// <param name="problem">The members.</param>
    /// <param name="sets">The data set of each trial.</param>
    /// <param name="isNear">Whether the current fit is near the answer. Otherwise the deviance is that of least squares.</param>
    private Tensor BestPenalties(SubspaceProblem problem, Tensor sets, Tensor? near)
    {
        using var scope = NewDisposeScope();
        var (unit, length, top) = near is null ? (problem.Unit, Tuned.PathLength, 2) : (problem.Unit * near, (int)Tuned.E("NEAR", 3), (int)Tuned.E("NEARTOP", 1));
        double Relative(double step) => Math.Pow(Tuned.PathRatio, top - step);
        var path = Host.Upload([.. Enumerable.Range(0, length).Select(step => Relative(step))], Batch.Device);
        var steps = problem.NewtonSteps(unit * path).unflatten(0, -1, members.Count).transpose(1, 2).flatten(2);
        var moves = steps.bmm((problem.Features.unflatten(0, -1, members.Count) * members.HeldOut(sets).unsqueeze(2)).flatten(1, 2));

        var (scored, eta) = (members.Scored(sets), members.Pooled(sets, problem.Eta.unsqueeze(1)));
        var (slope, curvature) = scored.Derivatives(eta.squeeze(1));
        var losses = near is not null
            ? scored.Repeat(length).Loss(moves.Plus(eta).flatten(0, 1)).view(-1, length)
            : (moves * scored.Weigh(curvature, moves).Times(0.5).Plus(slope.unsqueeze(1))).sum(2);
        var best = losses.FiniteOr(double.MaxValue).ReadRows().Select(scores => Relative(SearchPath.Lowest(scores)));
        return scope.MoveToOuter(unit * Host.Column(best, Batch.Device));
    }

    /// <summary>Stretches a least-squares step, and shifts the fixed terms, to fit the held-out samples in the true family.</summary>
    /// <remarks>A ridge holds the stretch near 1, where held-out classes that happen to separate would drive it up without end.</remarks>
    private Tensor Calibrated(SubspaceProblem problem, Tensor sets, Tensor step)
    {
        var fixedFeatures = members.FixedFeatures(sets).unflatten(0, -1, members.Count).select(1, 0);
        var both = members.Pooled(sets, stack([problem.Eta, new Design(problem.Features).Predict(step)], 1));
        var (scored, fixedTerms) = (members.Scored(sets), fixedFeatures.size(1));
        var objective = new GlmObjective(
            new Design(cat([both.narrow(1, 1, 1), fixedFeatures], 1)),
            scored.Shifted(both.sum(1))
        )
        {
            Ridge = Host.Upload([Tuned.SlopeRidge, .. new double[fixedTerms]], Batch.Device).expand(scored.Members, -1),
        };
        var fit = Irls.Solve(objective, zeros_like(objective.Ridge), new IrlsOptions(1e-4, Batch.Cancellation) { MaxSteps = 20 });
        var each = fit.Coefficients.repeat_interleave(members.Count, 0);
        var coefficients = problem.Start.PlusProduct(step, each.narrow(1, 0, 1).Plus(1).AtLeast(0));
        coefficients.narrow(1, 0, fixedTerms).Accumulate(each.narrow(1, 1, fixedTerms));
        return coefficients;
    }

    /// <summary>What takes a penalty here to the data's own units.</summary>
    private double PenaltyUnit(Trial trial) => trial.IsStandardized ? 1 : x.Layout.Unit * x.Layout.Unit;

    /// <summary>Fits the trials in pieces that suit the cache, the budget and the cores, and scores them.</summary>
    private Candidate[] InPieces(IEnumerable<Trial> trials, bool isInSamples, Func<Trial[], Tensor, Kernel, Piece> fit)
    {
        var pieces = Cut([.. trials]);
        var found = Workers.MapTensors(pieces.Length, Batch.Device, at =>
        {
            var (piece, sets) = (pieces[at].SelectMany(run => run).ToArray(), Host.Indices(pieces[at].SelectMany(run => run).Select(trial => trial.Set), Batch.Device));
            var (fits, penalties, isSound) = fit(piece, sets, new Kernel(x, PriorCovariance.Join([.. pieces[at].Select(run => run[0].Prior)]), isInSamples));
            var values = penalties.ReadRows();
            FitSettings Settings(int trial)
            {
                var penalty = values[trial][0] * PenaltyUnit(piece[trial]);
                PriorStep[] steps = [.. piece[trial].Before, .. piece[trial].Kinds.Select(kind => new PriorStep(kind, penalty))];
                return new FitSettings { Prior = steps[^1].Prior, Penalty = penalty, PriorSteps = steps };
            }

            var scores = members.Score([.. piece.Select(trial => trial.Set)], members.Pooled(sets, fits.Eta.unsqueeze(1)).squeeze(1), Settings);
            Candidate Of(Trial trial, int place) =>
                new(trial with { Start = null, RelativePenalty = values[place][^1] }, fits.Map(all => all.narrow(0, place * members.Count, members.Count)), scores[place])
                {
                    Converged = isSound?.AsSpan(place * members.Count, members.Count).Contains(false) != true,
                };
            return piece.Select(Of).ToArray();
        }, candidates => candidates.SelectMany(candidate => candidate.Fits.Tensors));
        return [.. found.SelectMany(piece => piece)];
    }

    /// <summary>[piece][run][trial]. A run shares one prior, and the runs of a piece have one length.</summary>
    private Trial[][][] Cut(Trial[] trials)
    {
        var workers = Workers.Available(Batch.Device);
        var room = Math.Min(Batch.Device.type == DeviceType.CPU ? Math.Max(CacheBytes, x.Bytes) : long.MaxValue, Batch.Budget / 4 / workers);
        var most = (int)Math.Clamp(room / Bytes(x.Count, x.Entries, members.Count, Batch.Size.Outputs), 1, (trials.Length + workers) / workers);
        int Even(int count, int largest) => (int)Math.Ceiling(count / Math.Ceiling((double)count / largest));
        return
        [
            .. trials
                .GroupBy(trial => trial.Prior, ReferenceEqualityComparer.Instance)
                .SelectMany(run => run.Chunk(Even(run.Count(), run.First().Prior.Sets == 1 && run.First().Start is null ? most : 1)))
                .GroupBy(run => (run.Length, run[0].Prior.Gram is null))
                .SelectMany(alike => alike.Chunk(Even(alike.Count(), most / alike.Key.Length))),
        ];
    }

    private sealed record Piece(MemberFits Fits, Tensor Penalties, bool[]? IsSound);
}
