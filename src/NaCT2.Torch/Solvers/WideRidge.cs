using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A ridge with far more entries than samples, solved for one coefficient a sample. Its cost is linear in the entries, and not cubic.</summary>
/// <remarks>
/// With X scaled so that every entry's ridge is 1, the minimum lies in the samples' span. The Cholesky factor of XXᵀ is X in an orthonormal basis of that.
/// </remarks>
internal static class WideRidge
{
    // With fewer entries for each sample, the change of coordinates costs more than it saves.
    private const int LeastEntriesPerSample = 2;

    /// <summary>Whether that pays, and every member has a ridge. An entry whose ridge is 0 in such a member must have no feature.</summary>
    public static bool Suits(DenseProblem problem, Tensor ridge) =>
        problem.Entries > LeastEntriesPerSample * problem.Samples && !ridge.amax(1).logical_not().AnyTrue();

    /// <param name="problem">One design for each member.</param>
    /// <param name="ridge">[batch, 1 or entries].</param>
    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="options">For IRLS.</param>
    public static GlmPoint Solve(DenseProblem problem, Tensor ridge, Tensor start, IrlsOptions options)
    {
        var scale = ridge.rsqrt().FiniteOr(0);
        var scaled = problem.EntryFeatures * scale.unsqueeze(2);
        var factor = SmallSystems.Factor(scaled.mT.bmm(scaled));
        var reduced = DenseProblem.Of(factor.mT, problem.FixedFeatures, problem.Outcomes, problem.HasIntercept);

        var startEta = problem.EntryMap.Predict(problem.TensorPart(start).flatten(1));
        var reducedStart = cat([factor.SolveTriangular(startEta.unsqueeze(2), upper: false).squeeze(2), problem.FixedPart(start)], 1);
        var glm = reduced.Glm with { Ridge = reduced.OnEntries(ones([problem.Members, 1], float64, problem.Device)) };
        var fit = Irls.Solve(glm, reducedStart, options).Coefficients;

        var sampleWeights = factor.mT.SolveTriangular(reduced.TensorPart(fit).unsqueeze(2), upper: true);
        var entries = scaled.bmm(sampleWeights).squeeze(2) * scale;
        return problem.Glm.At(cat([entries, reduced.FixedPart(fit)], 1));
    }
}
