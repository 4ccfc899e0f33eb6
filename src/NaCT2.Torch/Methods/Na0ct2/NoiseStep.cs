using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>One iteration's estimate. All but the coefficients have a value for each member.</summary>
/// <param name="Coefficients">[batch, entries + fixed terms], flattened.</param>
/// <param name="Deviance">Of the data, without the noise rows.</param>
/// <param name="Unconverged">Whether IRLS ran out of steps.</param>
/// <param name="StoppingLoss">What τ is compared with, when that is not the deviance.</param>
internal sealed record NoiseFit(double[] Coefficients, double[] Deviance, bool[] Unconverged, double[]? StoppingLoss = null);

/// <summary>Draws the noise of one iteration and fits under it.</summary>
internal abstract class NoiseStep
{
    private readonly IDraws _draws;

    // Those of the last estimate, [batch, fixed terms].
    private readonly Tensor _fixedTerms;

    /// <param name="problem">The data.</param>
    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="members">The noise of each member.</param>
    /// <param name="draws">Their standard normal draws.</param>
    /// <param name="settings">What they share.</param>
    /// <param name="cancellation">Stops IRLS.</param>
    protected NoiseStep(
        DenseProblem problem,
        Tensor start,
        NoiseSettings[] members,
        IDraws draws,
        LoopSettings settings,
        CancellationToken cancellation
    )
    {
        Problem = problem;
        Members = members;
        Settings = settings;
        _draws = draws;
        _fixedTerms = problem.FixedPart(start).clone();
        LastEta = problem.Predict(start).clone();
        Options = new IrlsOptions(settings.IrlsTolerance, cancellation) { Near = problem.Outcomes.Likelihood.IsQuadratic ? null : LastEta };
        if (members.Any(member => member.Ridge > 0))
        {
            Ridge = Host.Column(members.Select(member => member.Ridge), problem.Device) * problem.Outcomes.TotalWeight;
        }
    }

    /// <summary>About how many multiplications an iteration takes.</summary>
    public abstract double Work { get; }

    public NoiseSettings[] Members { get; }

    /// <summary>If the problem only stands in for the data, what takes an estimate to half its true deviance, [batch].</summary>
    public Func<Tensor, Tensor>? TracedLoss { get; init; }

    protected DenseProblem Problem { get; }

    protected LoopSettings Settings { get; }

    /// <summary>The weight on ‖B‖² / 2, [batch, 1], if any member has one.</summary>
    protected Tensor? Ridge { get; }

    public IrlsOptions Options { get; }

    /// <summary>The linear predictor of the last estimate, [batch, samples].</summary>
    protected Tensor LastEta { get; }

    /// <summary>The form that <paramref name="members"/> ask for, each with its own stream of draws.</summary>
    public static NoiseStep Of(
        DenseProblem problem,
        Tensor start,
        NoiseSettings[] members,
        ulong[] seeds,
        LoopSettings settings,
        CancellationToken cancellation
    )
    {
        var draws = new NormalDraws(seeds, problem.Device);
        return members[0].Lambda is null
            ? new ConstraintStep(problem, start, members, draws, settings, cancellation)
            : new PenaltyStep(problem, start, members, draws, settings, cancellation);
    }

    /// <param name="factors">For each mode, [batch, I, R].</param>
    /// <param name="magnitudes">|ḡ| of one member after another, which is overwritten.</param>
    public abstract NoiseFit Fit(Tensor[] factors, double[] magnitudes);

    /// <summary>Standard normal [batch, rows, core entries], with each column times what <see cref="ToDeviations"/> makes of its |ḡ|.</summary>
    protected Tensor Draw(long[] rows, double[] magnitudes)
    {
        var entries = magnitudes.Length / Members.Length;
        for (var member = 0; member < Members.Length; member++)
        {
            ToDeviations(magnitudes.AsSpan(member * entries, entries), Members[member]);
        }

        var deviations = Host.Upload(magnitudes, Problem.Device, Members.Length, 1, entries);
        return _draws.Next(rows, entries).mul_(deviations);
    }

    /// <summary>Replaces one member's |ḡ| by the standard deviations of its draws.</summary>
    protected abstract void ToDeviations(Span<double> magnitudes, NoiseSettings member);

    /// <summary>Replaces |ḡ| by (ḡ / max ḡ)^(exponent / 2), which is 1/σ up to scale. A core of zeros leaves all entries alike.</summary>
    /// <returns>max ḡ.</returns>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    protected static double ToInverseDeviations(Span<double> magnitudes, NoiseSettings member, double floor)
    {
        var largest = 0.0;
        foreach (var value in magnitudes)
        {
            largest = value > largest ? value : largest;
        }

        // A running mean of magnitudes can round to just below zero.
        foreach (ref var value in magnitudes)
        {
            value = largest > 0 ? Math.Max(member.HalfPower(Math.Abs(value) / largest), floor) : 1;
        }

        return largest;
    }

    /// <summary>
    /// Solves for <paramref name="features"/> coefficients and the fixed terms. It starts from zero, where the noise rows'
    /// η is 0 and not huge, and takes its first step from the last estimate's linear predictor.
    /// </summary>
    protected IrlsSolution Solve(GlmObjective glm, long features, IrlsOptions options)
    {
        Tensor Zeros(long count) => zeros([Problem.Members, count], float64, Problem.Device);
        var coefficients = cat([Zeros(features), _fixedTerms], 1);
        var eta = Problem.Outcomes.WithOffset(new Design(Problem.FixedFeatures).Predict(_fixedTerms));
        var noiseEta = glm.Noise is null ? null : Zeros(glm.Noise.Design.Features.size(2));
        var solution = Irls.Solve(glm, new GlmPoint(coefficients, eta, noiseEta), options);
        _fixedTerms.copy_(solution.Coefficients.narrow(1, features, Problem.FixedTerms));
        LastEta.copy_(solution.Eta);
        return solution;
    }

    /// <summary>What the window and the stopping rule need of an iteration whose estimate is [batch, entries + fixed terms].</summary>
    protected NoiseFit Read(Tensor coefficients, IrlsSolution solution)
    {
        var readings = new Readings(Problem.Device, () => coefficients, () => TracedLoss?.Invoke(coefficients) ?? Problem.Outcomes.Loss(solution.Eta));
        var deviances = Array.ConvertAll(readings[1], loss => 2 * loss);
        return new NoiseFit(readings[0], deviances, solution.Unconverged);
    }
}
