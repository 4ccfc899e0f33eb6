using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>The ridge regressions of some trials on the <see cref="WorkingResponse"/>, each at the penalty that does best on its folds.</summary>
internal sealed class LeastSquaresProblem : IRidgeProblem
{
    // What is left unsolved may be this share of the held-out loss: at the chosen penalty, and at the next smaller one, which only brackets it.
    private const double Tolerance = 1e-3;
    private const double BracketTolerance = 3e-2;

    // A weak signal beneath strong nuisance directions shows only after a step for each of those. Under the ordinary ridge it is always looked for.
    private const int LeastOrdinarySteps = 40;

    // A trial whose held-out loss is so many times another's would get no weight in the blend.
    private const double FarBehind = 2;

    private readonly LeastSquaresSolver _solver;
    private readonly Trial[] _trials;
    private readonly Tensor _sets;
    private readonly Tensor _responses;
    private readonly Tensor _targets;
    private readonly Tensor _weights;
    private readonly Func<Tensor, Tensor> _heldOut;
    private RidgeGrid[]? _grids;

    public LeastSquaresProblem(LeastSquaresSolver solver, Trial[] trials)
    {
        var x = solver.Context.X;
        var grams = solver.Shared?.Grams;
        _solver = solver;
        _trials = trials;
        _sets = solver.Context.SetsOf(trials);
        Kernel = new Kernel(x, Array.ConvertAll(trials, trial => trial.Covariance), x.IsWide, grams is null ? null : float64);
        Hessian = solver.Rows.Hessian(_sets);
        System = grams is null ? Kernel.Under(Hessian) : Kernel.Under(grams);
        var ofTerms = grams is null ? solver.Rows.HeldOut(_sets, Hessian, Kernel.Type) : null;
        _heldOut = ofTerms is null ? grams!.HeldOut : images => ofTerms(Kernel.Predict(images));

        _responses = solver.Response.Of(_sets);
        _targets = solver.Rows.Scored(_sets, _responses).to(Kernel.Type).unsqueeze(1);
        _weights = solver.Rows.ScoredWeights(_sets).to(Kernel.Type).unsqueeze(1);
    }

    public int Trials => _trials.Length;

    public Kernel Kernel { get; }

    public ProfiledHessian Hessian { get; }

    public IRidgeSystem System { get; }

    private int MembersPerTrial => _solver.Context.Members.MembersPerSet;

    public Tensor Descent()
    {
        var weighed = Hessian.PerUnitWeight(float64)(_responses.flatten(1).unsqueeze(1));
        return Kernel.Lift(weighed.to(Kernel.Type)).to(float64);
    }

    public IRidgeProblem Only(int[] trials) =>
        new LeastSquaresProblem(_solver, Array.ConvertAll(trials, trial => _trials[trial]))
        {
            _grids = _grids is null ? null : Array.ConvertAll(trials, trial => _grids[trial]),
        };

    public Verdict[] Judge(Lanczos basis, bool isLastRound)
    {
        using var scope = NewDisposeScope();
        Tridiagonal[][] members = [.. basis.Members.Chunk(MembersPerTrial)];
        _grids ??= [.. members.Select((own, trial) => GridOf(trial, own.Average(member => member.LargestEigenvalue)))];
        bool[] haveLookedDeep = [.. members.Select((own, trial) => HasLookedDeep(trial, own, basis.Steps))];
        if (!haveLookedDeep.Contains(true) && !isLastRound)
        {
            return Array.ConvertAll(_grids, grid => new Verdict(grid.First, Standing.Open));
        }

        var predictions = _heldOut(basis.ImagesAt(_solver.Context.Members.ForMembers(_grids.Select(grid => grid.Values))));
        var verdicts = Choose(predictions, _grids);
        for (var trial = 0; trial < verdicts.Length; trial++)
        {
            var standing = haveLookedDeep[trial] ? StandingOf(trial, verdicts[trial], members[trial]) : Standing.Open;
            verdicts[trial] = verdicts[trial] with { Standing = standing };
        }

        return verdicts;
    }

    /// <summary>Solves trials that share one prior by its decomposition.</summary>
    public RidgeSolutions SolveBy(Eigenbasis basis)
    {
        using var scope = NewDisposeScope();
        var outputs = _responses.size(1);

        // The trials and their outputs are the right-hand sides of each fold: [members, trials × outputs, …].
        Tensor ByFold(Tensor values) => values.unflatten(0, Trials, MembersPerTrial).transpose(0, 1).flatten(1, 2);
        Tensor ByTrial(Tensor values) => values.view(MembersPerTrial, Trials, -1).transpose(0, 1).flatten(0, 1);
        var gradients = Kernel.Image(Descent().to(Kernel.Type)).view(_responses.size(0), outputs, -1);
        var projections = ByFold(gradients).bmm(basis.Duals.mT);

        var grid = GridOf(0, basis.LargestValue);
        var shrinkage = basis.Values.Plus(Host.Column(grid.Values, projections.device).to(Kernel.Type)).reciprocal();
        var path = projections.view(MembersPerTrial, Trials, 1, outputs, -1) * shrinkage.view(MembersPerTrial, 1, grid.Count, 1, -1);
        var predictions = ByTrial(path.flatten(1, 3).bmm(basis.HeldOut)).unflatten(1, grid.Count, -1);
        var verdicts = Choose(predictions, Array.ConvertAll(_trials, _ => grid));

        var penalties = Host.Column(verdicts.Select(verdict => verdict.Penalty), projections.device).repeat_interleave(outputs, 0);
        var coefficients = projections / basis.Values.Plus(penalties.to(Kernel.Type));
        return new RidgeSolutions(scope.MoveToOuter(ByTrial(coefficients.bmm(basis.Duals)).to(float64)), verdicts);
    }

    private RidgeGrid GridOf(int trial, double largestEigenvalue) =>
        RidgeGrid.Whole(largestEigenvalue, _solver.Context.X.EnergyUnder(_trials[trial]));

    /// <summary>Too little ridge costs more than too much, so a trial takes the penalty whose held-out gain is the largest once one standard error is taken off.</summary>
    /// <param name="predictions">[members, penalties, outputs × most scored].</param>
    /// <param name="grids">Each trial's penalties.</param>
    private Verdict[] Choose(Tensor predictions, RidgeGrid[] grids)
    {
        var moves = predictions.unflatten(2, _targets.size(2), -1);
        var errors = moves - _targets;
        var weighed = errors * _weights;
        var sums = stack([errors.mul_(weighed).sum([2L, 3]), weighed.mul_(moves).Squared().sum([2L, 3])], 1);
        var byTrial = sums.unflatten(0, Trials, MembersPerTrial).sum(1).to(float64).FiniteOr(1e300).ReadRows();

        var verdicts = new Verdict[Trials];
        for (var trial = 0; trial < Trials; trial++)
        {
            var count = grids[trial].Count;
            var losses = Array.ConvertAll(byTrial[trial][..count], squares => squares / 2);
            var caution = _solver.IsCautious ? 1 : 0;
            var cautious = losses.Zip(byTrial[trial][count..], (loss, variance) => loss + (caution * Math.Sqrt(variance)));
            verdicts[trial] = new Verdict(grids[trial].Best(cautious), Standing.Solved, losses.Min());
        }

        return verdicts;
    }

    private bool HasLookedDeep(int trial, Tridiagonal[] members, int steps)
    {
        var smallestPenalty = _grids![trial].Values[^1];
        bool IsComplete(Tridiagonal member) => member.Progress(smallestPenalty) is var progress && progress.Remaining <= Tolerance * progress.Decrease;
        return !_trials[trial].IsOrdinary || steps >= LeastOrdinarySteps || members.All(IsComplete);
    }

    private Standing StandingOf(int trial, Verdict verdict, Tridiagonal[] members)
    {
        bool IsSolved(double penalty, double tolerance) =>
            members.Average(member => member.Progress(penalty).Remaining) <= tolerance * verdict.Loss;

        if (IsSolved(verdict.Penalty, Tolerance) && IsSolved(verdict.Penalty / _grids![trial].Ratio, BracketTolerance))
        {
            return Standing.Solved;
        }

        return verdict.Loss > FarBehind * _trials[trial].LossToBeat ? Standing.Abandoned : Standing.Open;
    }
}
