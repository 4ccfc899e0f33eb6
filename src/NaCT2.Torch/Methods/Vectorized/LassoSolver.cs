using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Vectorized;

/// <summary>Fits the points of a <see cref="LassoPath"/>: elastic nets, SCAD or MCP.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class LassoSolver
{
    // With more non-zero entries in all classes, descent on the samples costs less than their Hessian.
    private const int MostEntriesForNewton = 200;

    // Descent has come near enough to be scored if no entry's gradient is further than this share of λ from its optimal value.
    private const double DescentViolation = 0.5;

    // A fit on the path is only scored, or is the start of the next, which goes on where it has left off.
    private const double RoughTolerance = 1e-5;
    private static readonly Accuracy RoughConcave = new(IrlsTolerance: 1e-3, WeightTolerance: 0.05, MaxRounds: 12);
    private static readonly Accuracy ExactConcave = new(IrlsOptions.Exact, WeightTolerance: 1e-9, MaxRounds: 2000);

    private readonly SeparateResponses? _responses;
    private readonly DenseProblem _problem;
    private readonly ElasticNet _elasticNet;
    private readonly double _lassoShare;
    private readonly ConcavePenalty? _concave;
    private readonly ClassDescent? _classDescent;
    private readonly CancellationToken _cancellation;

    /// <param name="problem">The data sets, or the same number of folds of each.</param>
    /// <param name="lassoShare">α of the elastic net.</param>
    /// <param name="concave">SCAD or MCP, in its place.</param>
    /// <param name="classDescent">For several classes, the coordinate descent that brings a large fit near its minimum.</param>
    /// <param name="cancellation">Stops the fit.</param>
    public LassoSolver(
        DenseProblem problem,
        double lassoShare,
        ConcavePenalty? concave,
        ClassDescent? classDescent,
        CancellationToken cancellation
    )
    {
        _responses = problem is OutputsProblem { Outcomes.IsDiagonal: true } joint ? new SeparateResponses(joint) : null;
        _problem = _responses?.Problem ?? problem;
        _elasticNet = new ElasticNet(_problem);
        _lassoShare = lassoShare;
        _concave = concave;
        _classDescent = classDescent;
        _cancellation = cancellation;
    }

    /// <summary>Moves <paramref name="coefficients"/> to the fit at each member's penalty, and tells how each ended.</summary>
    /// <param name="coefficients">[batch, entries + fixed terms].</param>
    /// <param name="penalties">λ of each member.</param>
    /// <param name="isExact">Whether this is a final fit, and not one on the way.</param>
    public IrlsEnding[] Solve(Tensor coefficients, double[] penalties, bool isExact)
    {
        using var scope = NewDisposeScope();
        var parts = _responses?.Count ?? 1;
        var weight = Host.Column(penalties, _problem.Device).repeat_interleave(parts, 0) * _problem.Outcomes.TotalWeight;
        var start = _responses?.Split(coefficients) ?? coefficients;
        var fit = Minimize(start, weight.Times(_lassoShare), weight.Times(1 - _lassoShare), isExact);
        coefficients.copy_(_responses?.Join(fit.Coefficients) ?? fit.Coefficients);

        bool[] InAnyPart(bool[] flags) => [.. flags.Chunk(parts).Select(ofMember => ofMember.Contains(true))];
        return IrlsEnding.Of(InAnyPart(fit.Unconverged), InAnyPart(fit.Diverging));
    }

    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="lasso">The weight on |B|, [batch, 1].</param>
    /// <param name="ridge">The weight on ‖B‖² / 2, [batch, 1].</param>
    /// <param name="isExact">Whether this is a final fit.</param>
    private ElasticNetFit Minimize(Tensor start, Tensor lasso, Tensor ridge, bool isExact)
    {
        if (_concave is not null)
        {
            var accuracy = isExact ? ExactConcave : RoughConcave;
            var reweighting = new Reweighting(_concave, accuracy.WeightTolerance, accuracy.MaxRounds);
            return _elasticNet.Solve(lasso, ridge, start, new IrlsOptions(accuracy.IrlsTolerance, _cancellation), reweighting.Solve);
        }

        if (_classDescent is not null && Entries(start).sign().Magnitude().sum(1).Read().Max() > MostEntriesForNewton)
        {
            start = _classDescent.Solve(_problem.Outcomes, lasso, ridge, start, _cancellation);
            if (!isExact && IsNearMinimum(start, lasso, ridge))
            {
                return new ElasticNetFit(start, Unconverged: new bool[_problem.Members], Diverging: new bool[_problem.Members]);
            }
        }

        var options = new IrlsOptions(isExact ? IrlsOptions.Exact : RoughTolerance, _cancellation);
        return _elasticNet.Solve(lasso, ridge, start, options, Irls.Solve);
    }

    /// <summary>At the minimum, the gradient of a non-zero entry cancels its lasso weight, and that of any other is no larger.</summary>
    private bool IsNearMinimum(Tensor coefficients, Tensor lasso, Tensor ridge)
    {
        var entries = Entries(coefficients);
        var slope = _problem.Outcomes.Derivatives(_problem.Predict(coefficients)).Slope;
        var gradient = _problem.EntryMap.Correlate(slope).PlusProduct(entries, ridge).PlusProduct(entries.sign(), lasso);
        var violations = gradient.Magnitude() - (lasso * entries.logical_not());
        return !violations.gt(lasso.Times(DescentViolation)).any(1).AnyTrue();
    }

    private Tensor Entries(Tensor coefficients) => coefficients.narrow(1, 0, _problem.Entries);

    /// <param name="IrlsTolerance">That of each round's Newton step, which is taken even if it gains less.</param>
    /// <param name="WeightTolerance">A concave penalty's weights have settled once none changes by more than this share of λ.</param>
    /// <param name="MaxRounds">The most rounds that they may take.</param>
    private sealed record Accuracy(double IrlsTolerance, double WeightTolerance, int MaxRounds);
}
