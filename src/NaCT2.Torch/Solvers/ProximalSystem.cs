using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Newton steps under a lasso term, by coordinate descent on each member's Hessian.</summary>
/// <param name="glm">A GLM with a lasso term.</param>
/// <param name="curvature">Where to take the Hessian.</param>
/// <param name="tolerances">For each member, the gain of one coordinate's move below which descent stops.</param>
internal sealed class ProximalSystem(GlmObjective glm, Curvature curvature, double[] tolerances) : INewtonSystem
{
    private const int MaxPasses = 2000;
    private const int PassesBetweenSolves = 10;

    private readonly Tensor _hessian = glm.Hessian(curvature).to(glm.Outcomes.Device.type == DeviceType.META ? glm.Outcomes.Device : CPU);
    private readonly double[][] _lasso = glm.Lasso!.ReadRows();

    public IEnumerable<Tensor?> Tensors => [_hessian];

    public Tensor Solve(Tensor gradient, Tensor coefficients)
    {
        double[][] gradients = gradient.ReadRows(),
            targets = coefficients.ReadRows();
        if (coefficients.device_type != DeviceType.META)
        {
            Workers.For(targets.Length, CPU, member =>
                Descend(_hessian.select(0, member), gradients[member], _lasso[member], targets[member], tolerances[member])
            );
        }

        return coefficients - Host.UploadRows(targets, coefficients.device);
    }

    private static void Descend(Tensor hessian, double[] gradient, double[] lasso, double[] beta, double tolerance)
    {
        for (var pass = 1; pass <= MaxPasses && Pass(hessian.Span<double>(), gradient, lasso, beta) > tolerance; pass++)
        {
            if (pass % PassesBetweenSolves == 0)
            {
                SolveOnSupport(hessian, gradient, lasso, beta);
            }
        }
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Pass(ReadOnlySpan<double> hessian, double[] gradient, double[] lasso, double[] beta)
    {
        var largestGain = 0.0;
        for (var j = 0; j < beta.Length; j++)
        {
            var row = hessian.Slice(j * beta.Length, beta.Length);
            var pull = (row[j] * beta[j]) - gradient[j];
            var next =
                row[j] > 0 ? Math.CopySign(Math.Max(Math.Abs(pull) - lasso[j], 0), pull) / row[j]
                : lasso[j] > 0 ? 0
                : beta[j];
            var move = next - beta[j];
            if (move != 0)
            {
                Spans.AddScaled(gradient, move, row);
                beta[j] = next;
                largestGain = Math.Max(largestGain, row[j] * move * move);
            }
        }

        return largestGain;
    }

    // Coordinate descent crawls along correlated features. With the signs held, the minimum on the support is one
    // linear solve away; moving towards it until a sign would change can only lower the objective.
    private static void SolveOnSupport(Tensor hessian, double[] gradient, double[] lasso, double[] beta)
    {
        using var scope = NewDisposeScope();
        var support = beta.Select(value => value != 0).Positions();
        if (support.Length == 0)
        {
            return;
        }

        var indices = Host.Indices(support, CPU);
        var block = hessian.index_select(0, indices).index_select(1, indices);
        block.diagonal().Accumulate(block.diagonal().Times(1e-10));
        var (factor, failure) = linalg.cholesky_ex(block);
        if (failure.AnyTrue())
        {
            return;
        }

        var pull = Host.Column(support.Select(j => -gradient[j] - Math.CopySign(lasso[j], beta[j])), CPU);
        var moves = pull.cholesky_solve(factor).Read();
        var signChanges = support
            .Select((j, i) => lasso[j] > 0 && moves[i] * beta[j] < 0 ? -beta[j] / moves[i] : double.PositiveInfinity)
            .ToArray();
        var length = Math.Min(1, signChanges.Min());
        foreach (var (i, j) in support.Index())
        {
            var move = signChanges[i] == length ? -beta[j] : length * moves[i];
            Spans.AddScaled(gradient, move, hessian.Span<double>().Slice(j * beta.Length, beta.Length));
            beta[j] += move;
        }
    }
}
