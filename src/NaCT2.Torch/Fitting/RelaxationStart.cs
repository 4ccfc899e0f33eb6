using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>A short step from the null fit in the direction of a given B. The loss's slope and curvature there set the scale of every penalty.</summary>
/// <param name="State">Where the step ends.</param>
/// <param name="Slopes">For each member, the size of the mean loss's slope along the direction at unit length.</param>
/// <param name="Curvatures">For each member, its curvature along it.</param>
internal sealed record RelaxationStart(Blocks State, double[] Slopes, double[] Curvatures)
{
    // The share of Newton's step that is taken. The direction is only a guess, and the first sweep sets the length.
    private const double StepShare = 0.1;

    // These keep the quotients finite where the core or X is all zeros.
    private const double SmallestNorm = 1e-150;
    private const double SmallestCurvature = 1e-100;

    /// <param name="model">The direction: its factors are kept, and its core is rescaled.</param>
    /// <param name="nullFit">The fit of the fixed terms alone.</param>
    /// <param name="predictors">X.</param>
    /// <param name="relaxation">The solver that will go on from here.</param>
    public static RelaxationStart Along(Tucker model, NullFit nullFit, IPredictors predictors, BlockRelaxation relaxation)
    {
        var outcomes = relaxation.Outcomes;
        var core = model.Core.flatten(1);
        var unitCore = core / core.Squared().sum(1, keepdim: true).sqrt().AtLeast(SmallestNorm);

        // ⟨X, B⟩ of each sample at that core, [batch, samples].
        var projections = new Design(predictors.CoreFeatures(model.Factors).flatten(1, -2)).Predict(unitCore);
        var sumOfSquares = (projections.Squared() * outcomes.Weights).sum(1, keepdim: true);
        var curvature = (sumOfSquares * nullFit.Curvature / outcomes.TotalWeight).AtLeast(SmallestCurvature);
        var descent = (projections * nullFit.Slope).sum(1, keepdim: true).neg() / outcomes.TotalWeight;
        var stepLength = (descent / curvature).Times(StepShare);

        var nullEta = outcomes.WithOffset(new Design(relaxation.FixedFeatures).Predict(nullFit.FixedTerms));
        var eta = nullEta.PlusProduct(projections, stepLength);
        var scaled = model with { Core = (unitCore * stepLength).view(model.Core.Sizes()) };
        var state = new Blocks(scaled, nullFit.FixedTerms, eta).Copy();
        return new RelaxationStart(state, descent.Magnitude().Read(), curvature.Read());
    }
}
