using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>How closely <see cref="Irls"/> solves, and what it may reuse.</summary>
/// <param name="Tolerance">A member stops when a step would lower its objective by less than this share.</param>
/// <param name="Cancellation">Checked at each step.</param>
internal sealed record IrlsOptions(double Tolerance, CancellationToken Cancellation)
{
    public const double Exact = 1e-14;

    public int MaxSteps { get; init; } = 100;

    /// <summary>A linear predictor [batch, samples] near the answer. The first step expands the loss there, not at the start.</summary>
    public Tensor? Near { get; init; }

    /// <summary>A curvature to use for as long as it makes good progress.</summary>
    public Curvature? Curvature { get; init; }
}

/// <summary>The minimum of a <see cref="GlmObjective"/>. There is a flag for each member.</summary>
/// <param name="Point">The coefficients and their linear predictor.</param>
/// <param name="Objective">The value there.</param>
/// <param name="Unconverged">The member ran out of steps.</param>
/// <param name="Diverging">The objective stopped falling while the linear predictor still ran away: separation.</param>
/// <param name="Singular">The member's features depend on each other.</param>
internal sealed record IrlsSolution(GlmPoint Point, double[] Objective, bool[] Unconverged, bool[] Diverging, bool[] Singular)
{
    public Tensor Coefficients => Point.Coefficients;

    public Tensor Eta => Point.Eta;
}

/// <summary>Batched iteratively reweighted least squares: Newton's method in float64, with step halving.</summary>
/// <remarks>
/// Every decision is made for each member, from one read of the whole batch in each step, so a member takes the same steps in any company. A factorization is kept
/// for as long as its steps converge fast, because a step with it costs a small part of a new one.
/// </remarks>
internal sealed class Irls
{
    private const int MaxHalvings = 40;

    // A last step that moves some η by more than this is no polish: the minimum lies at infinity.
    private const double RunawayStep = 0.1;

    private readonly GlmObjective _glm;
    private readonly IrlsOptions _options;

    // The places of a proposal's readings, after those of the factor's health.
    private const int Start = 3,
        Gain = 4,
        Trial = 5,
        LargestMove = 6;

    private readonly double[] _rounding;
    private double[] _floor = [];
    private double[] _objective = [];
    private CholeskySystem? _unchecked;
    private GlmPoint _point;
    private Curvature? _curvature;
    private INewtonSystem? _system;
    private bool[] _active;
    private bool[] _diverging;
    private double[]? _lastGain;

    private Irls(GlmObjective glm, GlmPoint start, IrlsOptions options)
    {
        (_glm, _options, _point) = (glm, options, start);
        (_active, _diverging) = (Each(_ => true), Each(_ => false));

        _rounding = Array.ConvertAll(glm.Outcomes.SaturatedLosses, loss => Math.Abs(loss) * 1e-14);

        // Lasso weights of 0 can leave a start that fits perfectly, from which descent would chase the rounding of y.
        if (IsQuadratic && glm.Lasso is not null)
        {
            var sizes = (glm.Outcomes.Y.Squared() * glm.Outcomes.RowWeights).sum(1).Read();
            _rounding = [.. _rounding.Zip(sizes, (rounding, size) => rounding + (size * 1e-26))];
        }
    }

    private bool IsQuadratic => _glm.Outcomes.Likelihood.IsQuadratic;

    private IEnumerable<Tensor?> State => [_curvature?.Data, _curvature?.Noise, .. _point.Tensors, .. _system?.Tensors ?? []];

    /// <summary>Minimizes from <paramref name="start"/>, [batch, features]. No member ends above its start.</summary>
    public static IrlsSolution Solve(GlmObjective glm, Tensor start, IrlsOptions options) => Solve(glm, glm.At(start), options);

    /// <summary>The same, from a start whose linear predictors are known.</summary>
    public static IrlsSolution Solve(GlmObjective glm, GlmPoint start, IrlsOptions options)
    {
        using var scope = NewDisposeScope();
        var irls = new Irls(glm, start, options);
        for (var step = 0; step < options.MaxSteps && irls.Step(step == 0 ? options.Near : null); step++)
        {
            options.Cancellation.ThrowIfCancellationRequested();
            scope.KeepOnly(irls.State);
        }

        scope.MoveToOuter(irls._point.Tensors.OfType<IDisposable>());
        return new IrlsSolution(
            irls._point,
            irls._objective,
            irls._active,
            irls._diverging,
            (irls._system as CholeskySystem)?.Singular ?? irls.Each(_ => false)
        );
    }

    /// <summary>Takes one step, and tells whether any member needs another.</summary>
    private bool Step(Tensor? near)
    {
        var (slope, curvature) = _glm.Outcomes.Derivatives(near ?? _point.Eta);
        var noise = _glm.Noise?.Derivatives(_point.NoiseEta!);
        var alwaysFresh = _point.Coefficients.size(1) <= 12 && !IsQuadratic;
        if (_system is null || alwaysFresh)
        {
            Factorize(((_system is null ? _options.Curvature : null) ?? new Curvature(curvature)) with { Noise = noise?.Curvature });
        }

        if (near is not null)
        {
            slope = _glm.Outcomes.IsDiagonal
                ? slope.PlusProduct(_curvature!.Data, _point.Eta - near)
                : slope.Plus(_glm.Outcomes.Weigh(_curvature!.Data, (_point.Eta - near).unsqueeze(1)).squeeze(1));
        }

        var gradient = _glm.Gradient(_point.Coefficients, slope, noise?.Slope);
        var proposal = Propose(gradient);
        if (_lastGain is not null && !alwaysFresh && Refresh(proposal.Readings[Gain], curvature, noise?.Curvature))
        {
            proposal = Propose(gradient);
        }

        // A step expanded elsewhere says nothing of how near the current point is to the minimum.
        var gain = _lastGain = proposal.Readings[Gain];
        var stopping = Each(member => _active[member] && near is null && gain[member] <= Threshold(member));
        if (stopping.Contains(true))
        {
            Finish(stopping, proposal);
        }

        Descend(proposal);

        // One step solves least squares. A second only refines its rounding, which a loose tolerance does not ask for.
        _active = IsQuadratic && _glm.Lasso is null && _options.Tolerance > 1e-8 ? Each(_ => false) : _active;
        return _active.Contains(true);
    }

    private T[] Each<T>(Func<int, T> value) => [.. Enumerable.Range(0, _glm.Outcomes.Members).Select(value)];

    private double Threshold(int member) => Math.Max(_objective[member] * _options.Tolerance, _floor[member]) + _rounding[member];

    private void Factorize(Curvature curvature)
    {
        _curvature = curvature;
        if (_glm.Lasso is null)
        {
            _unchecked = new CholeskySystem(_glm.Hessian(curvature), member => _glm.HessianRoot(curvature, member), _glm.Noise is not null);
            _system = _unchecked;
            return;
        }

        Begin(() => _glm.Value(_point).Read());
        _system = new ProximalSystem(_glm, curvature, Each(member => 0.01 * Threshold(member)));
    }

    /// <summary>Takes the objective at the start, unless it is known.</summary>
    private void Begin(Func<double[]> objective)
    {
        if (_objective.Length == 0)
        {
            // A perfect fit drives the objective to zero, where a relative tolerance alone would never be met.
            _objective = objective();
            _floor = Array.ConvertAll(_objective, value => Math.Abs(value) * (IsQuadratic ? 1e-26 : 1e-13));
        }
    }

    /// <summary>The Newton step, with all that is needed to judge it.</summary>
    private Proposal Propose(Tensor gradient)
    {
        var (from, step) = (_point, _system!.Solve(gradient, _point.Coefficients).FiniteOr(0));
        var move = new Move(step, _glm.Design.Predict(step), _glm.Noise?.Design.Predict(step));
        var target = move.From(from);

        // Twice the fall in the objective that the step promises.
        Tensor PredictedDecrease() =>
            _glm.Lasso is null
                ? (gradient * step).sum(1)
                : (gradient * step).sum(1).Plus(_glm.LassoTerm(from.Coefficients) - _glm.LassoTerm(target.Coefficients));
        var readings = new Readings(
            step.device,
            [
                .. _unchecked?.Health ?? new Func<Tensor>?[Start],
                _objective.Length == 0 ? () => _glm.Value(from) : null,
                PredictedDecrease,
                () => _glm.Value(target),
                IsQuadratic ? null : () => (move.Eta.Magnitude() * _glm.Outcomes.RowWeights.sign()).amax(1),
            ]
        );
        Begin(() => readings[Start]);
        var isVoid = _unchecked?.RefactorizeFailures(readings) == true;
        _unchecked = null;
        return isVoid ? Propose(gradient) : new Proposal(move, target, readings);
    }

    /// <summary>Gives a new Hessian to the members whose old one has stopped paying.</summary>
    private bool Refresh(double[] gain, Tensor curvature, Tensor? noiseCurvature)
    {
        var slowRate = _point.Coefficients.size(1) <= 128 ? 0.03 : 0.2;
        var slow = Each(member => _active[member] && gain[member] > slowRate * _lastGain![member]);
        if (IsQuadratic || !slow.Contains(true))
        {
            return false;
        }

        var mask = Host.Flags(slow, curvature.device);
        Factorize(
            new Curvature(
                mask.Choose(curvature, _curvature!.Data),
                Noise: noiseCurvature is null ? null : mask.Choose(noiseCurvature, _curvature.Noise!)
            )
        );
        return true;
    }

    /// <summary>A last step is too small to need its objective checked, and gains several digits.</summary>
    private void Finish(bool[] stopping, Proposal proposal)
    {
        if (!IsQuadratic)
        {
            var largestMove = proposal.Readings[LargestMove];
            _diverging = Each(member => _diverging[member] || (stopping[member] && largestMove[member] > RunawayStep));
        }

        var gain = proposal.Readings[Gain];
        MoveTo(
            proposal.Target,
            Each(member => _objective[member] - (gain[member] / 2)),
            Each(member => stopping[member] && !_diverging[member])
        );
        _active = Each(member => _active[member] && !stopping[member]);
    }

    /// <summary>Halves each active member's step until it does not raise the objective.</summary>
    private void Descend(Proposal proposal)
    {
        var (pending, move) = (_active, proposal.Move);
        for (var halving = 0; halving < MaxHalvings && pending.Contains(true); halving++)
        {
            var trial = halving == 0 ? proposal.Target : (move = move.Halved()).From(_point);
            var objective = halving == 0 ? proposal.Readings[Trial] : _glm.Value(trial).Read();
            var accepted = Each(member => pending[member] && objective[member] <= (_objective[member] * (1 + 1e-13)) + _rounding[member]);
            MoveTo(trial, objective, accepted);
            pending = Each(member => pending[member] && !accepted[member]);
        }
    }

    private void MoveTo(GlmPoint point, double[] objective, bool[] members) =>
        (_point, _objective) = (point.Where(members, _point), Each(member => members[member] ? objective[member] : _objective[member]));

    private sealed record Proposal(Move Move, GlmPoint Target, Readings Readings);

    /// <summary>What a step subtracts from the coefficients and from the linear predictors.</summary>
    private sealed record Move(Tensor Coefficients, Tensor Eta, Tensor? NoiseEta)
    {
        public GlmPoint From(GlmPoint point) => new(point.Coefficients - Coefficients, point.Eta - Eta, point.NoiseEta?.sub(NoiseEta!));

        public Move Halved() => new(Coefficients.Times(0.5), Eta.Times(0.5), NoiseEta?.Times(0.5));
    }
}
