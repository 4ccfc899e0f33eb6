namespace NaCT2.Torch;

/// <summary>One iteration's estimate. All but the coefficients are [batch].</summary>
/// <param name="Coefficients">[batch, entries + fixed terms].</param>
/// <param name="Deviance">Of the data, without the noise rows.</param>
/// <param name="Unconverged">Whether IRLS ran out of steps.</param>
/// <param name="StoppingLoss">What τ is compared with, when that is not the deviance.</param>
internal sealed record NoiseFit(Tensor Coefficients, Tensor Deviance, Tensor Unconverged, Tensor? StoppingLoss = null);

/// <summary>Draws the noise of one iteration and fits under it.</summary>
internal abstract class NoiseStep
{
    private readonly Tensor _fixedTerms;

    protected NoiseStep(Problem problem, Tensor start, NoiseSettings[] members, LoopSettings settings, CancellationToken cancellation)
    {
        (Problem, Settings, _fixedTerms, LastEta) = (problem, settings, problem.FixedPart(start).clone(), problem.Predict(start).clone());
        HalfExponent = Host.Column(members.Select(member => member.Exponent / 2), problem.Device);
        Ridge = members.Any(member => member.Ridge > 0)
            ? Host.Column(members.Select(member => member.Ridge), problem.Device) * problem.Outcomes.TotalWeight
            : null;
        Options = new IrlsOptions(settings.IrlsTolerance, cancellation) { Near = problem.Outcomes.Likelihood.IsQuadratic ? null : LastEta };
    }

    protected Problem Problem { get; }

    protected LoopSettings Settings { get; }

    /// <summary>[batch, 1].</summary>
    protected Tensor HalfExponent { get; }

    /// <summary>[batch, 1].</summary>
    protected Tensor? Ridge { get; }

    protected IrlsOptions Options { get; }

    /// <summary>The linear predictor of the last estimate, [batch, samples].</summary>
    protected Tensor LastEta { get; }

    /// <summary>The form that <paramref name="members"/> ask for, each with its own stream of draws.</summary>
    public static NoiseStep Of(
        Problem problem,
        Tensor start,
        NoiseSettings[] members,
        ulong[] seeds,
        LoopSettings settings,
        CancellationToken cancellation
    ) =>
        members[0].Lambda is null
            ? new ConstraintStep(problem, start, members, new NormalDraws(seeds, problem.Device), settings, cancellation)
            : new PenaltyStep(problem, start, members, new NormalDraws(seeds, problem.Device), settings, cancellation);

    /// <param name="factors">For each mode, [batch, I, R].</param>
    /// <param name="magnitude">|ḡ|, [batch, core entries].</param>
    public abstract NoiseFit Fit(Tensor[] factors, Tensor magnitude);

    /// <summary>(ḡ / max ḡ)^(exponent / 2), which is 1/σ up to scale. A core of zeros leaves all entries alike.</summary>
    protected Tensor Freedom(Tensor magnitude, double floor) =>
        (magnitude / magnitude.amax([1], keepdim: true)).FiniteOr(1).Magnitude().pow(HalfExponent).AtLeast(floor);

    /// <summary>
    /// Solves for <paramref name="features"/> coefficients and the fixed terms. It starts from zero, where the noise rows'
    /// η is 0 and not huge, and takes its first step from the last estimate's linear predictor.
    /// </summary>
    protected IrlsSolution Solve(Glm glm, long features, IrlsOptions options)
    {
        Tensor Zeros(long count) => zeros([Problem.Members, count], float64, Problem.Device);
        var eta = Problem.Outcomes.WithOffset(new Design(Problem.FixedFeatures).Predict(_fixedTerms));
        var solution = Irls.Solve(
            glm,
            glm.At(cat([Zeros(features), _fixedTerms], 1), eta, glm.Noise is null ? null : Zeros(glm.Noise.Design.Features.shape[2])),
            options
        );
        _fixedTerms.copy_(solution.Coefficients.narrow(1, features, Problem.FixedTerms));
        LastEta.copy_(solution.Eta);
        return solution;
    }

    protected Tensor Deviance(IrlsSolution solution) => Problem.Outcomes.Loss(solution.Eta).Times(2);
}
