using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The ridge of several classes or responses by Newton's method, with each step solved by conjugate gradients.</summary>
/// <remarks>
/// No Hessian of all outputs is formed. That of one output, under the outputs' mean curvature, is the preconditioner: it takes out the conditioning
/// of X, and for least squares it is exact. Coefficients are [batch, outputs, features]. Its tensors belong to the scope in which it is made.
/// </remarks>
/// <param name="single">The design of one output, with the outcomes of all.</param>
/// <param name="cancellation">Checked at each step.</param>
internal sealed class OutputsRidge(DenseProblem single, CancellationToken cancellation)
{
    private const int MaxSteps = 100;
    private const int MaxHalvings = 40;

    // The preconditioner only steers the steps, so this many share one.
    private const int StepsPerPreconditioner = 3;

    // Where classes cannot separate, steps are rough until one gains less than this share of the objective.
    private const double NearMinimum = 1e-4;

    // Relative rounding errors: of an objective, and of a sum of squared residuals that should be 0.
    private const double ObjectiveRounding = 1e-13;
    private const double SquaredRounding = 1e-26;

    // A sample that is classified with certainty keeps this share of its weight in the preconditioner, which so stays regular.
    private const double LeastCurvature = 1e-10;

    // Along a direction that separates classes, a Newton step moves some η by 1 or more, and gains a third of what the last one did.
    // Towards a minimum the steps shrink with their gains. So classes separate if steps stay long while their gains go to rounding.
    private const double RunawayEtaChange = 0.5;
    private const double RunawayGain = 1e-6;
    private const int MostRunawaySteps = 10;

    // The last steps of an exact fit must also show a direction of almost no curvature.
    private static readonly StepAccuracy Rough = new(ResidualShare: 1e-2, MaxGradients: 50);
    private static readonly StepAccuracy Close = new(ResidualShare: 1e-8, MaxGradients: 500);

    private readonly OutputsMap _map = new(single.Design, single.Outcomes.Likelihood.Outputs);
    private readonly WeightedOutcomes _outcomes = single.Outcomes;

    // The Gram matrix of least squares, which never changes.
    private readonly Tensor? _constantGram = single.Outcomes.Likelihood.IsQuadratic ? single.Design.Gram(single.Outcomes.Weights) : null;

    /// <summary>Coefficients of 0.</summary>
    public Tensor Zeros() => zeros([single.Members, _map.Outputs, single.Design.Features.size(1)], float64, single.Device);

    /// <summary>The linear predictor, [batch, rows].</summary>
    public Tensor Predict(Tensor coefficients) => _map.Predict(coefficients);

    /// <summary>The objective of one output under the outputs' mean curvature at <paramref name="eta"/>, and that curvature.</summary>
    public (GlmObjective Objective, Curvature Curvature) MeanOutput(Tensor eta, Tensor ridge)
    {
        var meanCurvature = _outcomes.RowCurvatures(eta).view(single.Members, _map.Outputs, -1).mean([1]);
        var weights = maximum(meanCurvature, _outcomes.Weights.Times(LeastCurvature));
        var leastSquares = WeightedOutcomes.Of(Likelihood.For(Family.Gaussian), zeros_like(weights), weights, null);
        var objective = new GlmObjective(single.Design, leastSquares) { Ridge = ridge };
        return (objective, new Curvature(weights, _constantGram));
    }

    /// <summary>Minimizes deviance / 2 + Σ ridge·β² / 2.</summary>
    /// <param name="coefficients">The start, which is overwritten.</param>
    /// <param name="ridge">[batch, features].</param>
    /// <param name="tolerance">A member stops when a step would lower its objective by less than this share.</param>
    public OutputsRidgeFit Solve(Tensor coefficients, Tensor ridge, double tolerance)
    {
        using var scope = NewDisposeScope();
        var isQuadratic = _outcomes.Likelihood.IsQuadratic;
        var objectives = Objective(coefficients, Predict(coefficients), ridge);
        var roundingErrors = Array.ConvertAll(objectives, objective => objective * (isQuadratic ? SquaredRounding : ObjectiveRounding));
        var separationBounds = SeparationBounds(ridge);
        var runawaySteps = new int[single.Members];
        var preconditioner = Preconditioner(Predict(coefficients), ridge);
        var fit = new OutputsRidgeFit(Array.ConvertAll(objectives, _ => true), new bool[single.Members], preconditioner.Singular);
        var accuracy = separationBounds.Any(bound => bound > 0) ? Close : Rough;
        for (var iteration = 1; iteration <= MaxSteps && fit.Unconverged.Contains(true); iteration++)
        {
            cancellation.ThrowIfCancellationRequested();
            scope.KeepOnly(preconditioner.Tensors);
            var eta = Predict(coefficients);
            if (!isQuadratic && iteration % StepsPerPreconditioner == 0)
            {
                preconditioner = Preconditioner(eta, ridge);
            }

            var (slope, curvature) = _outcomes.Derivatives(eta);
            var gradient = _map.Correlate(slope).view_as(coefficients).PlusProduct(coefficients, ridge.unsqueeze(1));
            var step = NewtonStep(gradient, curvature, ridge, preconditioner, accuracy);
            var etaChanges = (Predict(step).Magnitude() * _outcomes.RowWeights.sign()).amax(1).Read();
            var gains = Dot(gradient, step).Read();

            var mayEnd = accuracy == Close || isQuadratic || tolerance >= NearMinimum;
            var lengths = new double[single.Members];
            foreach (var member in fit.Unconverged.Positions())
            {
                var hasSettled = mayEnd && gains[member] <= (tolerance * objectives[member]) + roundingErrors[member];
                var isLong = separationBounds[member] > 0 && etaChanges[member] > RunawayEtaChange;
                runawaySteps[member] += isLong && gains[member] <= RunawayGain * objectives[member] ? 1 : 0;
                var runsAway = isLong && (hasSettled || runawaySteps[member] >= MostRunawaySteps);
                fit.Diverging[member] = runsAway || objectives[member] < separationBounds[member];
                fit.Unconverged[member] = !hasSettled && !fit.Diverging[member];
                lengths[member] = fit.Diverging[member] ? 0 : 1;
                accuracy = !mayEnd && gains[member] <= NearMinimum * objectives[member] ? Close : accuracy;
            }

            objectives = SearchLine(coefficients, step, ridge, lengths, objectives);
        }

        return fit;
    }

    /// <summary>Two [batch, outputs, features] to [batch, 1, 1].</summary>
    private static Tensor Dot(Tensor left, Tensor right) => (left * right).sum([1L, 2], keepdim: true);

    private double[] Objective(Tensor coefficients, Tensor eta, Tensor ridge)
    {
        var penalty = Dot(coefficients * ridge.unsqueeze(1), coefficients).flatten();
        return _outcomes.Loss(eta).Plus(penalty.Times(0.5)).Read();
    }

    /// <summary>Halves each member's step until it does not raise the objective, and takes it. Gives the objectives after that.</summary>
    /// <param name="coefficients">They are overwritten.</param>
    /// <param name="step">What to subtract from them.</param>
    /// <param name="ridge">[batch, features].</param>
    /// <param name="lengths">The share of each member's step to try first.</param>
    /// <param name="objectives">Those before the step.</param>
    private double[] SearchLine(Tensor coefficients, Tensor step, Tensor ridge, double[] lengths, double[] objectives)
    {
        for (var halvings = 0; ; halvings++)
        {
            using var scope = NewDisposeScope();
            var trial = coefficients - (step * Host.Column(lengths, single.Device).unsqueeze(2)).FiniteOr(0);
            var reached = Objective(trial, Predict(trial), ridge);
            var isNoWorse = true;
            foreach (var member in lengths.Select(length => length > 0).Positions())
            {
                if (!(reached[member] <= objectives[member] * (1 + ObjectiveRounding)))
                {
                    lengths[member] = halvings < MaxHalvings ? lengths[member] / 2 : 0;
                    isNoWorse = false;
                }
            }

            if (isNoWorse)
            {
                coefficients.copy_(trial);
                return reached;
            }
        }
    }

    /// <summary>For each member, the objective below which it has no minimum: a misclassified sample costs its weight times log 2. It is 0 under a ridge.</summary>
    private double[] SeparationBounds(Tensor ridge)
    {
        var bounds = new double[single.Members];
        var isPenalized = ridge.amax(1).ReadFlags();
        foreach (var (member, weights) in _outcomes.Weights.ReadRows().Index())
        {
            if (_outcomes.Likelihood.IsOfClasses && !isPenalized[member])
            {
                bounds[member] = Math.Log(2) * weights.Where(weight => weight > 0).Min();
            }
        }

        return bounds;
    }

    private CholeskySystem Preconditioner(Tensor eta, Tensor ridge)
    {
        var (objective, curvature) = MeanOutput(eta, ridge);
        var system = new CholeskySystem(objective.Hessian(curvature), member => objective.HessianRoot(curvature, member), hasNoise: false);
        system.RefactorizeFailures(new Readings(single.Device, system.Health));
        return system;
    }

    /// <summary>About the Hessian's inverse times <paramref name="gradient"/>.</summary>
    private Tensor NewtonStep(Tensor gradient, Tensor curvature, Tensor ridge, CholeskySystem preconditioner, StepAccuracy accuracy)
    {
        Tensor Preconditioned(Tensor vectors)
        {
            // A shift of all classes changes no probability, so rounding must not start one.
            var solved = preconditioner.Solve(vectors.mT).mT.contiguous();
            return _outcomes.Likelihood.IgnoresCommonShift ? solved - solved.mean([1], keepdim: true) : solved;
        }

        var direction = Preconditioned(gradient);
        if (_outcomes.Likelihood.IsQuadratic)
        {
            return direction;
        }

        var step = zeros_like(gradient);
        var residual = gradient.clone();
        var size = Dot(residual, direction);
        var target = size.Times(accuracy.ResidualShare);
        for (var count = 0; count < accuracy.MaxGradients; count++)
        {
            using var scope = NewDisposeScope();
            var isOpen = size.gt(target);
            if (!isOpen.AnyTrue())
            {
                break;
            }

            var weighed = _outcomes.Weigh(curvature, Predict(direction).unsqueeze(1)).squeeze(1);
            var product = _map.Correlate(weighed).view_as(direction).PlusProduct(direction, ridge.unsqueeze(1));
            var length = (size / Dot(direction, product)).FiniteOr(0).AtLeast(0) * isOpen;
            step.AddProduct(direction, length);
            residual.sub_(product * length);

            var preconditioned = Preconditioned(residual);
            var nextSize = Dot(residual, preconditioned);
            direction.copy_(preconditioned.PlusProduct(direction, (nextSize / size).FiniteOr(0) * isOpen));
            size.copy_(nextSize);
        }

        return step;
    }

    /// <param name="ResidualShare">Conjugate gradients stop at this share of their first squared residual.</param>
    /// <param name="MaxGradients">Or after so many.</param>
    private sealed record StepAccuracy(double ResidualShare, int MaxGradients);
}

/// <summary>How <see cref="OutputsRidge"/> ended. Each array has a value for each member.</summary>
/// <param name="Unconverged">It ran out of steps.</param>
/// <param name="Diverging">Without a ridge, some classes separate.</param>
/// <param name="Singular">Its features depend on each other.</param>
internal sealed record OutputsRidgeFit(bool[] Unconverged, bool[] Diverging, bool[] Singular);
