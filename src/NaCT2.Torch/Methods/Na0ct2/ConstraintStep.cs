using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The constraint form: fit subject to E·g = 0, at a cost of O(n·p·k).</summary>
/// <remarks>
/// With E = W·diag(σ), the null space of the standard normal W has the law of the span of k standard normal vectors.
/// So g lies in the span of k vectors drawn with deviations 1/σ, and the fit is a GLM with k features.
/// </remarks>
internal sealed class ConstraintStep(
    DenseProblem problem,
    Tensor start,
    NoiseSettings[] members,
    IDraws draws,
    LoopSettings settings,
    CancellationToken cancellation
) : NoiseStep(problem, start, members, draws, settings, cancellation)
{
    // The least deviation of a draw, as a share of the largest. It keeps the k vectors independent where the core has exact zeros.
    private const double SmallestDeviation = 1e-10;

    private readonly long[] _freeEntries = [.. members.Select(member => member.FreeEntries)];

    public override double Work => (double)Problem.Members * Problem.Entries * Problem.Samples * _freeEntries.Max();

    public override NoiseFit Fit(Tensor[] factors, double[] magnitudes)
    {
        // A member with fewer free entries than the widest has draws of zeros in their place, and so features of zeros.
        var width = _freeEntries.Max();
        var cores = Draw(_freeEntries, magnitudes);
        var tensors = cores.mT.Contract(factors.Select(factor => factor.mT)).view(Problem.Members, width, -1);
        var basis = SmallSystems.Orthonormal(tensors);

        var reduced = Problem.Along(basis);
        var objective = reduced.Glm with { Ridge = Ridge is null ? null : reduced.OnEntries(Ridge) };
        var solution = Solve(objective, width, Options);

        var estimate = reduced.TensorPart(solution.Coefficients).unsqueeze(1).bmm(basis).squeeze(1);
        return Read(cat([estimate, reduced.FixedPart(solution.Coefficients)], 1), solution);
    }

    protected override void ToDeviations(Span<double> magnitudes, NoiseSettings member) =>
        ToInverseDeviations(magnitudes, member, SmallestDeviation);
}
