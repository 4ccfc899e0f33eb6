using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>Fits the ridge under any priors to any data sets of a batch, each at the penalty with its lowest held-out deviance or at a given one.</summary>
internal sealed class RidgeTuner(CentredSamples x, ReferenceFolds members)
{
    // The working arrays of one piece of a batch should be long enough for fast products, and short enough for the allocator to reuse them.
    private const long PieceBytes = 80 << 20;

    // An exact fit goes on in rounds of this many directions, until two rounds in a row lower its objective by no more than rounding.
    private const int ExactSteps = 48;
    private const int MostExactRounds = 100;

    // The penalties that are scored fall by a factor of 4, from where nothing is fitted to where nothing is shrunk.
    private const int PathLength = 14;

    // A candidate is judged by its held-out score, for which a few digits are enough.
    private const double RoughTolerance = 1e-4;

    public ReferenceFolds Members => members;

    public DatasetBatch Batch => members.Batch;

    /// <summary>Whether a dual vector is shorter with a value for each sample than with one for each entry.</summary>
    public static bool IsInSamples(CentredSamples x) => x.Count < x.Entries;

    /// <summary>The working memory of one trial.</summary>
    public static double Bytes(long samples, long entries, int members, int outputs) =>
        8.0 * members * outputs * ((Tuned.Steps * ((3 * samples) + Math.Min(samples, entries))) + (8 * entries));

    /// <summary>Tunes each penalty on one Newton step from the fit without X, which is least squares whatever the family.</summary>
    public Candidate[] Tune(IEnumerable<Trial> trials) => InPieces(trials, IsInSamples(x), (_, sets, kernel) =>
        {
            var problem = new SubspaceProblem(members, sets, kernel, null, Tuned.Steps);
            var shares = BestPenalties(problem, sets);
            var step = problem.NewtonSteps(shares * problem.Unit).squeeze(1);
            var coefficients = problem.Outcomes.Likelihood.IsQuadratic ? problem.Start.Plus(step) : Calibrated(problem, sets, step);
            return new Piece(problem.Fits(coefficients), cat([shares * problem.Unit, shares], 1), null);
        });

    /// <summary>Minimizes in the true family, on a new basis at each candidate's fit. The penalty keeps its ratio to the Hessian there.</summary>
    public Candidate[] Refit(IEnumerable<Candidate> candidates) =>
        InPieces(candidates.Select(fit => fit.Trial with { Start = fit.Fits }), IsInSamples(x), (piece, sets, kernel) =>
        {
            var problem = new SubspaceProblem(members, sets, kernel, Joined([.. piece.Select(trial => trial.Start!)]), Tuned.Steps);
            var shares = Host.Column(piece.Select(trial => trial.RelativePenalty), Batch.Device);
            var solution = problem.Minimize(shares * problem.Unit, new IrlsOptions(RoughTolerance, Batch.Cancellation));
            return new Piece(problem.Fits(solution.Coefficients), cat([shares * problem.Unit, shares], 1), null);
        });

    /// <summary>The minimum itself, at a penalty in the data's units. Without one it takes the penalty that halves the strongest term.</summary>
    public Candidate[] Solve(IEnumerable<Trial> trials, double? penalty, double tolerance) =>
        InPieces(trials, isInSamples: false, (piece, sets, kernel) =>
        {
            using var scope = NewDisposeScope();
            var options = new IrlsOptions(Math.Max(tolerance / 100, IrlsOptions.Exact), Batch.Cancellation);
            var penalties = penalty is null ? null : Host.Column(piece.Select(trial => penalty.Value / PenaltyUnit(trial)), Batch.Device);
            var (fits, objectives, open) = ((MemberFits?)null, (double[]?)null, new bool[piece.Length * members.MembersPerSet]);
            var isSound = new bool[open.Length];
            Array.Fill(open, true);
            for (var round = 0; round < MostExactRounds && open.Contains(true); round++)
            {
                var problem = new SubspaceProblem(
                    members,
                    sets,
                    kernel,
                    fits,
                    (int)Math.Min(ExactSteps, (x.Entries * Batch.Size.Outputs) + 1)
                );
                var solution = problem.Minimize(penalties ??= problem.Unit, options);
                var moves = Host.Flags(open, Batch.Device);
                foreach (var member in open.Positions())
                {
                    var diverges = penalty == 0 && solution.Diverging[member];
                    var mayEnd = isSound[member] || tolerance > IrlsOptions.Exact;
                    isSound[member] =
                        !diverges && objectives?[member] - solution.Objective[member] <= tolerance * solution.Objective[member];
                    open[member] = !(isSound[member] && mayEnd) && !diverges;
                }

                // So near the minimum the objective no longer shows what a step gains, and a line search would refuse it.
                var polished = problem.Start.Plus(problem.NewtonSteps(penalties).squeeze(1));
                var next = problem.Fits(
                    Host.Flags(isSound.Select(sound => sound && penalty > 0), Batch.Device).Choose(polished, solution.Coefficients)
                );
                fits = fits is null ? next : next.Zip(fits, moves.Choose);
                objectives = solution.Objective;
                scope.KeepOnly([penalties, .. fits.Tensors]);
            }

            scope.MoveToOuter([penalties!, .. fits!.Tensors]);
            return new Piece(fits, penalties!, isSound);
        });

    private static MemberFits Joined(MemberFits[] fits)
    {
        Tensor All(Func<MemberFits, Tensor> part) => cat([.. fits.Select(part)], 0);
        return new MemberFits(All(fit => fit.Duals), fits[0].Coefficients, All(fit => fit.FixedTerms), All(fit => fit.Eta));
    }

    /// <summary>For each trial the penalty, as a share of its unit, whose held-out gain is the largest once one standard error is taken off. [trials, 1].</summary>
    private Tensor BestPenalties(SubspaceProblem problem, Tensor sets)
    {
        using var scope = NewDisposeScope();
        static double Share(double step) => Math.Pow(4, 2 - step);
        var path = Host.Upload([.. Enumerable.Range(0, PathLength).Select(step => Share(step))], Batch.Device);
        var steps = problem.NewtonSteps(problem.Unit * path).unflatten(0, -1, members.MembersPerSet).transpose(1, 2).flatten(2);
        var moves = steps.bmm(
            (problem.Features.unflatten(0, -1, members.MembersPerSet) * members.ScoredRows(sets).unsqueeze(2)).flatten(1, 2)
        );

        var scored = members.ScoredOf(sets);
        var (slope, curvature) = scored.Derivatives(members.HeldOut(sets, problem.Eta.unsqueeze(1)).squeeze(1));
        var (first, second) = (moves * slope.unsqueeze(1), moves * scored.Weigh(curvature, moves));
        var losses = first.sum(2).Plus(second.sum(2).Times(0.5)).Plus(first.Plus(second).Squared().sum(2).sqrt());
        var best = losses.FiniteOr(double.MaxValue).ReadRows().Select(scores => Share(SearchPath.Lowest(scores)));
        return scope.MoveToOuter(Host.Column(best, Batch.Device));
    }

    /// <summary>Stretches a least-squares step, and shifts the fixed terms, to fit the held-out samples in the true family.</summary>
    /// <remarks>Smoothed labels and a ridge hold the stretch back, where held-out classes that happen to separate would drive it up without end.</remarks>
    private Tensor Calibrated(SubspaceProblem problem, Tensor sets, Tensor step)
    {
        var fixedFeatures = members.FixedFeatures(sets).unflatten(0, -1, members.MembersPerSet).select(1, 0);
        var both = members.HeldOut(sets, stack([problem.Eta, new Design(problem.Features).Predict(step)], 1));
        var (scored, fixedTerms) = (members.ScoredOf(sets), fixedFeatures.size(1));
        var objective = new GlmObjective(new Design(cat([both.narrow(1, 1, 1), fixedFeatures], 1)), scored.Smoothed().Shifted(both.sum(1)))
        {
            Ridge = Host.Upload([Tuned.SlopeRidge, .. new double[fixedTerms]], Batch.Device).expand(scored.Members, -1),
        };
        var fit = Irls.Solve(objective, zeros_like(objective.Ridge), new IrlsOptions(RoughTolerance, Batch.Cancellation) { MaxSteps = 20 });
        var each = fit.Coefficients.repeat_interleave(members.MembersPerSet, 0);
        var coefficients = problem.Start.PlusProduct(step, each.narrow(1, 0, 1).Plus(1).AtLeast(0));
        coefficients.narrow(1, 0, fixedTerms).Accumulate(each.narrow(1, 1, fixedTerms));
        return coefficients;
    }

    /// <summary>What takes a penalty here to the data's own units.</summary>
    private double PenaltyUnit(Trial trial) => trial.IsStandardized ? 1 : x.Layout.Unit * x.Layout.Unit;

    /// <summary>Fits the trials in pieces that suit the cache, the budget and the cores, and scores them. They keep their order.</summary>
    private Candidate[] InPieces(IEnumerable<Trial> trials, bool isInSamples, Func<Trial[], Tensor, Kernel, Piece> fit)
    {
        Trial[] all = [.. trials];
        var pieces = Cut(all);
        var found = Workers.MapTensors(
            pieces.Length,
            Batch.Device,
            at =>
            {
                var (piece, sets) = (
                    pieces[at].SelectMany(run => run).ToArray(),
                    Host.Indices(pieces[at].SelectMany(run => run).Select(trial => trial.Set), Batch.Device)
                );
                var (fits, penalties, isSound) = fit(
                    piece,
                    sets,
                    new Kernel(x, PriorCovariance.Join([.. pieces[at].Select(run => run[0].Prior)]), isInSamples)
                );
                var values = penalties.ReadRows();
                FitSettings Settings(int trial)
                {
                    var penalty = values[trial][0] * PenaltyUnit(piece[trial]);
                    PriorStep[] steps = [.. piece[trial].Before, .. piece[trial].Kinds.Select(kind => new PriorStep(kind, penalty))];
                    return new FitSettings
                    {
                        Prior = steps[^1].Prior,
                        Penalty = penalty,
                        PriorSteps = steps,
                    };
                }

                var scores = members.ScoreHeldOut(
                    [.. piece.Select(trial => trial.Set)],
                    members.HeldOut(sets, fits.Eta.unsqueeze(1)).squeeze(1),
                    Settings
                );
                Candidate Of(Trial trial, int place) =>
                    new(
                        trial with
                        {
                            Start = null,
                            RelativePenalty = values[place][^1],
                        },
                        fits.Map(all => all.narrow(0, place * members.MembersPerSet, members.MembersPerSet)),
                        scores[place]
                    )
                    {
                        Converged = isSound?.AsSpan(place * members.MembersPerSet, members.MembersPerSet).Contains(false) != true,
                    };
                return piece.Select(Of).ToArray();
            },
            candidates => candidates.SelectMany(candidate => candidate.Fits.Tensors)
        );
        var byTrial = new Dictionary<Trial, Candidate>(
            pieces.SelectMany(piece => piece.SelectMany(run => run)).Zip(found.SelectMany(piece => piece), KeyValuePair.Create),
            ReferenceEqualityComparer.Instance
        );
        return Array.ConvertAll(all, trial => byTrial[trial]);
    }

    /// <summary>[piece][run][trial]. A run shares one prior, and the runs of a piece have one length.</summary>
    private Trial[][][] Cut(Trial[] trials)
    {
        var workers = Workers.Available(Batch.Device);
        var room = Math.Min(
            Batch.Device.type == DeviceType.CPU ? Math.Max(PieceBytes, x.Bytes) : long.MaxValue,
            Batch.Budget / 4 / workers
        );
        var most = (int)
            Math.Clamp(room / Bytes(x.Count, x.Entries, members.MembersPerSet, Batch.Size.Outputs), 1, (trials.Length + workers) / workers);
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
