namespace NaCT2.Torch;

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

/// <summary>The minimum of a <see cref="Glm"/>. The flags are [batch] booleans.</summary>
/// <param name="Point">The coefficients, their linear predictor and the objective.</param>
/// <param name="Unconverged">The member ran out of steps.</param>
/// <param name="Diverging">The objective stopped falling while the linear predictor still ran away: separation.</param>
/// <param name="Singular">The member's features depend on each other.</param>
internal sealed record IrlsSolution(GlmPoint Point, Tensor Unconverged, Tensor Diverging, Tensor Singular)
{
    public Tensor Coefficients => Point.Coefficients;

    public Tensor Eta => Point.Eta;
}

/// <summary>Batched iteratively reweighted least squares: Newton's method in float64, with step halving.</summary>
/// <remarks>
/// Every decision is a mask over the batch, so a member takes the same steps in any company. A factorization is kept
/// for as long as its steps converge fast, because a step with it costs a small part of a new one.
/// </remarks>
internal sealed class Irls
{
    private const int MaxHalvings = 40;

    // A last step that moves some η by more than this is no polish: the minimum lies at infinity.
    private const double RunawayStep = 0.1;

    private readonly Glm _glm;
    private readonly IrlsOptions _options;
    private readonly Tensor _floor;
    private readonly Tensor _rounding;
    private GlmPoint _point;
    private Curvature? _curvature;
    private INewtonSystem? _system;
    private Tensor _active;
    private Tensor _diverging;
    private Tensor? _lastGain;

    private Irls(Glm glm, GlmPoint start, IrlsOptions options)
    {
        (_glm, _options, _point) = (glm, options, start);
        _active = ones_like(start.Objective, @bool);
        _diverging = _active.bitwise_not();

        // A perfect fit drives the objective to zero, where a relative tolerance alone would never be met.
        _floor = _point.Objective.Magnitude().Times(glm.Outcomes.Likelihood.IsQuadratic ? 1e-26 : 1e-13);
        _rounding = glm.Outcomes.SaturatedLoss.Magnitude().Times(1e-14);
    }

    private IEnumerable<Tensor?> State =>
        [
            _floor,
            _rounding,
            _active,
            _diverging,
            _lastGain,
            _curvature?.Data,
            _curvature?.Noise,
            .. _point.Tensors,
            .. _system?.Tensors ?? [],
        ];

    /// <summary>Minimizes from <paramref name="start"/>, [batch, features]. No member ends above its start.</summary>
    public static IrlsSolution Solve(Glm glm, Tensor start, IrlsOptions options) => Solve(glm, glm.At(start), options);

    /// <summary>The same, from a start whose linear predictors are known.</summary>
    public static IrlsSolution Solve(Glm glm, GlmPoint start, IrlsOptions options)
    {
        using var scope = NewDisposeScope();
        var irls = new Irls(glm, start, options);
        for (var step = 0; step < options.MaxSteps && irls.Step(step == 0 ? options.Near : null); step++)
        {
            options.Cancellation.ThrowIfCancellationRequested();
            scope.KeepOnly(irls.State);
        }

        var singular = (irls._system as CholeskySystem)?.Singular() ?? zeros_like(irls._active);
        scope.MoveToOuter([.. irls._point.Tensors.OfType<IDisposable>().Where(scope.Contains), irls._active, irls._diverging, singular]);
        return new IrlsSolution(irls._point, irls._active, irls._diverging, singular);
    }

    /// <summary>Takes one step, and tells whether any member needs another.</summary>
    private bool Step(Tensor? near)
    {
        var (slope, curvature) = _glm.Outcomes.Derivatives(near ?? _point.Eta);
        var noise = _glm.Noise?.Derivatives(_point.NoiseEta!);
        var alwaysFresh = _point.Coefficients.shape[1] <= 12 && !_glm.Outcomes.Likelihood.IsQuadratic;
        if (_system is null || alwaysFresh)
        {
            Factorize(((_system is null ? _options.Curvature : null) ?? new Curvature(curvature)) with { Noise = noise?.Curvature });
        }

        if (near is not null)
        {
            slope = slope.PlusProduct(_curvature!.Data, _point.Eta - near);
        }

        var gradient = _glm.Gradient(_point.Coefficients, slope, noise?.Slope);
        var (step, gain) = Propose(gradient);
        if (_lastGain is not null && !alwaysFresh && Refresh(gain, curvature, noise?.Curvature))
        {
            (step, gain) = Propose(gradient);
        }

        // A step expanded elsewhere says nothing of how near the current point is to the minimum.
        _lastGain = gain;
        return Advance(step, gain, near is null ? gain.le(Threshold()) : null);
    }

    private Tensor Threshold() => _point.Objective.Times(_options.Tolerance).maximum(_floor).Plus(_rounding);

    private void Factorize(Curvature curvature)
    {
        _curvature = curvature;
        _system = _glm.Lasso is null
            ? new CholeskySystem(_glm, curvature)
            : new ProximalSystem(_glm, curvature, Threshold().Times(0.01).Read());
    }

    /// <summary>The Newton step, and twice the fall in the objective that it promises.</summary>
    private (Tensor Step, Tensor Gain) Propose(Tensor gradient)
    {
        var step = _system!.Solve(gradient, _point.Coefficients).FiniteOr(0);
        var gain = (gradient * step).sum(1);
        return (
            step,
            _glm.Lasso is null ? gain : gain.Plus(_glm.LassoTerm(_point.Coefficients) - _glm.LassoTerm(_point.Coefficients - step))
        );
    }

    /// <summary>Gives a new Hessian to the members whose old one has stopped paying.</summary>
    private bool Refresh(Tensor gain, Tensor curvature, Tensor? noiseCurvature)
    {
        if (_glm.Outcomes.Likelihood.IsQuadratic)
        {
            return false;
        }

        var slowRate = _point.Coefficients.shape[1] <= 128 ? 0.03 : 0.2;
        var slow = gain.gt(_lastGain!.Times(slowRate)).bitwise_and(_active);
        if (!slow.AnyTrue())
        {
            return false;
        }

        Factorize(
            new Curvature(
                slow.Choose(curvature, _curvature!.Data),
                Noise: noiseCurvature is null ? null : slow.Choose(noiseCurvature, _curvature.Noise!)
            )
        );
        return true;
    }

    private bool Advance(Tensor step, Tensor gain, Tensor? converged)
    {
        Tensor etaStep = _glm.Design.Predict(step),
            pending = _active;
        var noiseStep = _glm.Noise?.Design.Predict(step);
        if (converged is not null)
        {
            var stopping = _active.bitwise_and(converged);
            if (!_glm.Outcomes.Likelihood.IsQuadratic)
            {
                var runaway = (etaStep.Magnitude() * _glm.Outcomes.Weights.sign()).amax(1).Above(RunawayStep);
                _diverging = _diverging.bitwise_or(stopping.bitwise_and(runaway));
            }

            // The last step is too small to need its objective checked, and gains several digits.
            var polished = new GlmPoint(
                _point.Coefficients - step,
                _point.Eta - etaStep,
                _point.NoiseEta?.sub(noiseStep!),
                _point.Objective - gain.Times(0.5)
            );
            _point = polished.Where(stopping.bitwise_and(_diverging.bitwise_not()), _point);
            pending = _active = _active.bitwise_and(converged.bitwise_not());
            if (!pending.AnyTrue())
            {
                return false;
            }
        }

        var ceiling = _point.Objective.Times(1 + 1e-13).Plus(_rounding);
        for (var halving = 0; halving < MaxHalvings; halving++)
        {
            var trial = _glm.At(_point.Coefficients - step, _point.Eta - etaStep, _point.NoiseEta?.sub(noiseStep!));
            var accepted = trial.Objective.le(ceiling).bitwise_and(pending);
            _point = trial.Where(accepted, _point);
            pending = pending.bitwise_xor(accepted);
            if (!pending.AnyTrue())
            {
                break;
            }

            (step, etaStep, noiseStep) = (step.Times(0.5), etaStep.Times(0.5), noiseStep?.Times(0.5));
        }

        // One step solves least squares. A second only refines its rounding, which a loose tolerance does not ask for.
        var solved = _glm.Outcomes.Likelihood.IsQuadratic && _glm.Lasso is null && _options.Tolerance > 1e-8;
        _active = solved ? zeros_like(_active) : _active;
        return !solved;
    }
}
