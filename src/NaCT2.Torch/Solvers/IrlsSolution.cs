namespace NaCT2.Torch.Solvers;

/// <summary>The minimum of a <see cref="GlmObjective"/>. Each array has a value for each member.</summary>
/// <param name="Point">The coefficients and their linear predictor.</param>
/// <param name="Objective">The value there.</param>
/// <param name="Unconverged">The member ran out of steps.</param>
/// <param name="Diverging">The objective stopped falling while the linear predictor still ran away: separation.</param>
/// <param name="Singular">The member's features depend on each other.</param>
internal sealed record IrlsSolution(GlmPoint Point, double[] Objective, bool[] Unconverged, bool[] Diverging, bool[] Singular)
{
    /// <summary>[batch, features].</summary>
    public Tensor Coefficients => Point.Coefficients;

    /// <summary>[batch, samples].</summary>
    public Tensor Eta => Point.Eta;
}
