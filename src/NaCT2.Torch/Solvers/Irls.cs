using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Batched iteratively reweighted least squares: Newton's method in float64, with step halving.</summary>
/// <remarks>
/// Every decision is made for each member, from one read of the whole batch in each step, so a member takes the same steps in any company.
/// A factorization is kept for as long as its steps converge fast, because a step with it costs a small part of a new one.
/// </remarks>
internal sealed class Irls
{
    private const int MaxHalvings = 40;

    // A last step that moves some η by more than this is no polish: the minimum lies at infinity.
    private const double RunawayEtaChange = 0.1;

    // Up to so many features, a new factorization costs no more than the test of whether one is needed.
    private const int MaxFeaturesToAlwaysFactorize = 12;

    // A kept factorization must shrink the gain to this share in each step. More patience pays where a new one is costly.
    private const int MaxFeaturesOfCheapFactorization = 128;
    private const double MaxGainRatioIfCheap = 0.03;
    private const double MaxGainRatioIfCostly = 0.2;

    // One step solves least squares. A second only refines its rounding, which a looser tolerance than this does not ask for.
    private const double RefinementTolerance = 1e-8;

    // Coordinate descent solves a step's lasso problem to this share of the stopping threshold.
    private const double InnerToleranceShare = 0.01;

    // Relative rounding errors: of one sum of losses, of a whole objective, and of a sum of squared residuals that should be 0.
    private const double SumRounding = 1e-14;
    private const double ObjectiveRounding = 1e-13;
    private const double SquaredRounding = 1e-26;

    private readonly GlmObjective _glm;
    private readonly IrlsOptions _options;

    // Each array has a value for each member.
    private readonly double[] _roundingError;
    private readonly bool[] _active;
    private readonly bool[] _diverging;
    private double[] _objective = [];
    private double[] _absoluteTolerance = [];
    private double[]? _lastGain;

    private GlmPoint _point;
    private Curvature? _curvature;
    private INewtonSystem? _system;

    // A new Cholesky factorization, until its health has been read along with its first step.
    private CholeskySystem? _uncheckedSystem;

    private Irls(GlmObjective glm, GlmPoint start, IrlsOptions options)
    {
        _glm = glm;
        _options = options;
        _point = start;
        _active = ForEachMember(_ => true);
        _diverging = ForEachMember(_ => false);
        _roundingError = RoundingErrors(glm);
    }

    private bool IsQuadratic => _glm.Outcomes.Likelihood.IsQuadratic;

    private long Features => _point.Coefficients.size(1);

    private bool KnowsObjective => _objective.Length > 0;

    /// <summary>The tensors that must outlive a step.</summary>
    private IEnumerable<Tensor?> State => [_curvature?.Data, _curvature?.Noise, .. _point.Tensors, .. _system?.Tensors ?? []];

    /// <summary>Minimizes from <paramref name="start"/>, [batch, features]. No member ends above its start.</summary>
    public static IrlsSolution Solve(GlmObjective glm, Tensor start, IrlsOptions options) => Solve(glm, glm.At(start), options);

    /// <summary>The same, from a start whose linear predictors are known.</summary>
    public static IrlsSolution Solve(GlmObjective glm, GlmPoint start, IrlsOptions options)
    {
        using var scope = NewDisposeScope();
        var irls = new Irls(glm, start, options);
        for (var step = 0; step < options.MaxSteps; step++)
        {
            irls.Step(near: step == 0 ? options.Near : null);
            if (!irls._active.Contains(true))
            {
                break;
            }

            options.Cancellation.ThrowIfCancellationRequested();
            scope.KeepOnly(irls.State);
        }

        scope.MoveToOuter(irls._point.Tensors.OfType<IDisposable>());
        var singular = (irls._system as CholeskySystem)?.Singular ?? irls.ForEachMember(_ => false);
        return new IrlsSolution(irls._point, irls._objective, Unconverged: irls._active, irls._diverging, singular);
    }

    /// <summary>For each member, the change in its objective that may be rounding alone.</summary>
    private static double[] RoundingErrors(GlmObjective glm)
    {
        var outcomes = glm.Outcomes;
        var errors = Array.ConvertAll(outcomes.SaturatedLosses, loss => Math.Abs(loss) * SumRounding);

        // Lasso weights of 0 can leave a start that fits perfectly, from which descent would chase the rounding of y.
        if (outcomes.Likelihood.IsQuadratic && glm.Lasso is not null)
        {
            var sumsOfSquares = (outcomes.Y.Squared() * outcomes.RowWeights).sum(1).Read();
            for (var member = 0; member < errors.Length; member++)
            {
                errors[member] += sumsOfSquares[member] * SquaredRounding;
            }
        }

        return errors;
    }

    /// <summary>Takes one Newton step with each active member.</summary>
    /// <param name="near">The linear predictor [batch, samples] at which to expand the loss, if not the current one.</param>
    private void Step(Tensor? near)
    {
        var (slope, dataCurvature) = _glm.Outcomes.Derivatives(near ?? _point.Eta);
        var noise = _glm.Noise?.Derivatives(_point.NoiseEta!);
        var curvature = new Curvature(dataCurvature, Noise: noise?.Curvature);

        var alwaysFactorizes = Features <= MaxFeaturesToAlwaysFactorize && !IsQuadratic;
        if (_system is null && _options.Curvature is { } given)
        {
            Factorize(given with { Noise = curvature.Noise });
        }
        else if (_system is null || alwaysFactorizes)
        {
            Factorize(curvature);
        }

        if (near is not null)
        {
            slope = ExtrapolateSlope(slope, near);
        }

        var gradient = _glm.Gradient(_point.Coefficients, slope, noise?.Slope);
        var proposal = Propose(gradient);
        if (!alwaysFactorizes && RefactorizeSlowMembers(proposal, curvature))
        {
            proposal = Propose(gradient);
        }

        _lastGain = proposal.Gain;

        // A step that was expanded elsewhere says nothing of how near the current point is to the minimum.
        if (near is null)
        {
            FinishConvergedMembers(proposal);
        }

        SearchLine(proposal);
        if (IsQuadratic && _glm.Lasso is null && _options.Tolerance > RefinementTolerance)
        {
            Array.Clear(_active);
        }
    }

    /// <summary>The slope at the current point, [batch, samples], of the loss's quadratic expansion at <paramref name="near"/>.</summary>
    private Tensor ExtrapolateSlope(Tensor slope, Tensor near)
    {
        var distance = _point.Eta - near;
        if (_glm.Outcomes.IsDiagonal)
        {
            return slope.PlusProduct(_curvature!.Data, distance);
        }

        return slope.Plus(_glm.Outcomes.Weigh(_curvature!.Data, distance.unsqueeze(1)).squeeze(1));
    }

    /// <summary>Builds the system that gives the steps from now on.</summary>
    private void Factorize(Curvature curvature)
    {
        _curvature = curvature;
        if (_glm.Lasso is null)
        {
            var hessian = _glm.Hessian(curvature);
            _uncheckedSystem = new CholeskySystem(hessian, member => _glm.HessianRoot(curvature, member), hasNoise: _glm.Noise is not null);
            _system = _uncheckedSystem;
            return;
        }

        if (!KnowsObjective)
        {
            SetStartObjective(_glm.Value(_point).Read());
        }

        _system = new ProximalSystem(_glm, curvature, ForEachMember(member => InnerToleranceShare * StoppingGain(member)));
    }

    private void SetStartObjective(double[] objective)
    {
        _objective = objective;

        // A perfect fit drives the objective to zero, where a relative tolerance alone would never be met.
        var share = IsQuadratic ? SquaredRounding : ObjectiveRounding;
        _absoluteTolerance = Array.ConvertAll(objective, value => Math.Abs(value) * share);
    }

    /// <summary>The gain at or below which a member has converged.</summary>
    private double StoppingGain(int member) =>
        Math.Max(_objective[member] * _options.Tolerance, _absoluteTolerance[member]) + _roundingError[member];

    /// <summary>The Newton step for a <paramref name="gradient"/> of [batch, features], from a factorization that is sound.</summary>
    private NewtonProposal Propose(Tensor gradient)
    {
        var proposal = new NewtonProposal(_glm, _point, gradient, _system!, _uncheckedSystem?.Health, needsStartObjective: !KnowsObjective);
        if (!KnowsObjective)
        {
            SetStartObjective(proposal.StartObjective);
        }

        var wasRepaired = _uncheckedSystem is not null && _uncheckedSystem.RefactorizeFailures(proposal.Readings);
        _uncheckedSystem = null;
        return wasRepaired ? Propose(gradient) : proposal;
    }

    /// <summary>Gives the current Hessian to the members whose old one has stopped paying, and tells whether there were any.</summary>
    private bool RefactorizeSlowMembers(NewtonProposal proposal, Curvature current)
    {
        if (IsQuadratic || _lastGain is not { } lastGain)
        {
            return false;
        }

        var gain = proposal.Gain;
        var maxRatio = Features <= MaxFeaturesOfCheapFactorization ? MaxGainRatioIfCheap : MaxGainRatioIfCostly;
        var isSlow = ForEachMember(member => _active[member] && gain[member] > maxRatio * lastGain[member]);
        if (!isSlow.Contains(true))
        {
            return false;
        }

        var mask = Host.Flags(isSlow, current.Data.device);
        var data = mask.Choose(current.Data, _curvature!.Data);
        var noise = current.Noise is null ? null : mask.Choose(current.Noise, _curvature.Noise!);
        Factorize(new Curvature(data, Noise: noise));
        return true;
    }

    /// <summary>Stops the members whose gain is small. Their last step is too small to need its objective checked, and gains several digits.</summary>
    private void FinishConvergedMembers(NewtonProposal proposal)
    {
        var gain = proposal.Gain;
        var takesStep = new bool[gain.Length];
        for (var member = 0; member < gain.Length; member++)
        {
            if (_active[member] && gain[member] <= StoppingGain(member))
            {
                _active[member] = false;
                _diverging[member] = !IsQuadratic && proposal.LargestEtaChange[member] > RunawayEtaChange;
                takesStep[member] = !_diverging[member];
            }
        }

        var promisedObjective = ForEachMember(member => _objective[member] - (gain[member] / 2));
        MoveTo(proposal.Target, promisedObjective, takesStep);
    }

    /// <summary>Halves each active member's step until it does not raise the objective, and takes it.</summary>
    private void SearchLine(NewtonProposal proposal)
    {
        var pending = _active;
        var step = proposal.Step;
        var trial = proposal.Target;
        for (var halvings = 0; halvings < MaxHalvings && pending.Contains(true); halvings++)
        {
            if (halvings > 0)
            {
                step = step.Halved();
                trial = step.From(_point);
            }

            var objective = halvings == 0 ? proposal.TargetObjective : _glm.Value(trial).Read();
            var accepted = ForEachMember(member => pending[member] && IsNoWorse(member, objective[member]));
            MoveTo(trial, objective, accepted);
            pending = ForEachMember(member => pending[member] && !accepted[member]);
        }
    }

    private bool IsNoWorse(int member, double objective) =>
        objective <= (_objective[member] * (1 + ObjectiveRounding)) + _roundingError[member];

    /// <summary>Moves the flagged members to <paramref name="point"/>, and leaves the others where they are.</summary>
    private void MoveTo(GlmPoint point, double[] objective, bool[] members)
    {
        _point = point.Where(members, otherwise: _point);
        _objective = ForEachMember(member => members[member] ? objective[member] : _objective[member]);
    }

    private T[] ForEachMember<T>(Func<int, T> value) => [.. Enumerable.Range(0, _glm.Outcomes.Members).Select(value)];
}
