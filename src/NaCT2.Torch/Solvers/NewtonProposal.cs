using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A full Newton step, and the numbers by which <see cref="Irls"/> judges it. Each array has a value for each member.</summary>
/// <remarks>The numbers are one <see cref="Runtime.Readings"/>, so that a step waits for the device only once.</remarks>
internal sealed class NewtonProposal
{
    // The factorization's health comes first among the readings, and these follow.
    private const int StartObjectiveIndex = CholeskySystem.HealthCount;
    private const int GainIndex = StartObjectiveIndex + 1;
    private const int TargetObjectiveIndex = StartObjectiveIndex + 2;
    private const int LargestEtaChangeIndex = StartObjectiveIndex + 3;

    /// <param name="glm">The objective.</param>
    /// <param name="start">Where the step begins.</param>
    /// <param name="gradient">The gradient there, [batch, features].</param>
    /// <param name="system">Gives the step.</param>
    /// <param name="health">The health of the system's factorization, if it has not been checked yet.</param>
    /// <param name="needsStartObjective">Whether <see cref="StartObjective"/> will be asked for.</param>
    public NewtonProposal(
        GlmObjective glm,
        GlmPoint start,
        Tensor gradient,
        INewtonSystem system,
        Func<Tensor>[]? health,
        bool needsStartObjective
    )
    {
        var change = system.Solve(gradient, start.Coefficients).FiniteOr(0);
        Step = new NewtonStep(change, glm.Design.Predict(change), glm.Noise?.Design.Predict(change));
        Target = Step.From(start);

        Tensor ComputeGain()
        {
            var smoothGain = (gradient * change).sum(1);
            if (glm.Lasso is null)
            {
                return smoothGain;
            }

            return smoothGain.Plus(glm.LassoTerm(start.Coefficients) - glm.LassoTerm(Target.Coefficients));
        }

        Tensor ComputeLargestEtaChange() => (Step.Eta.Magnitude() * glm.Outcomes.RowWeights.sign()).amax(1);

        var sources = new Func<Tensor>?[LargestEtaChangeIndex + 1];
        health?.CopyTo(sources, 0);
        sources[StartObjectiveIndex] = needsStartObjective ? () => glm.Value(start) : null;
        sources[GainIndex] = ComputeGain;
        sources[TargetObjectiveIndex] = () => glm.Value(Target);
        sources[LargestEtaChangeIndex] = glm.Outcomes.Likelihood.IsQuadratic ? null : ComputeLargestEtaChange;
        Readings = new Readings(change.device, sources);
    }

    public NewtonStep Step { get; }

    /// <summary>Where the full step ends.</summary>
    public GlmPoint Target { get; }

    public Readings Readings { get; }

    public double[] StartObjective => Readings[StartObjectiveIndex];

    /// <summary>Twice the fall in the objective that the step promises. Without a lasso, this is the squared Newton decrement.</summary>
    public double[] Gain => Readings[GainIndex];

    public double[] TargetObjective => Readings[TargetObjectiveIndex];

    /// <summary>The most that the step moves the η of a sample with weight. It is not known for a quadratic loss.</summary>
    public double[] LargestEtaChange => Readings[LargestEtaChangeIndex];
}
