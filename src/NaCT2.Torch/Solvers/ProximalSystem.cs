using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Newton steps under a lasso term, by coordinate descent on each member's Hessian.</summary>
internal sealed class ProximalSystem : INewtonSystem
{
    private const int MaxPasses = 2000;
    private const int PassesBetweenSolves = 10;

    // The diagonal is raised by this share, so that features which depend on each other still have a Cholesky factor.
    private const double Jitter = 1e-10;

    private readonly Tensor _hessian;
    private readonly double[][] _lasso;
    private readonly double[] _tolerances;

    /// <param name="glm">A GLM with a lasso term.</param>
    /// <param name="curvature">Where to take the Hessian.</param>
    /// <param name="tolerances">For each member, the gain of one coordinate's move below which descent stops.</param>
    public ProximalSystem(GlmObjective glm, Curvature curvature, double[] tolerances)
    {
        // Descent runs on the CPU, but a tensor on the META device has no values to bring there.
        var device = glm.Outcomes.Device;
        _hessian = glm.Hessian(curvature).to(device.type == DeviceType.META ? device : CPU);
        _lasso = glm.Lasso!.ReadRows();
        _tolerances = tolerances;
    }

    public IEnumerable<Tensor?> Tensors => [_hessian];

    public Tensor Solve(Tensor gradient, Tensor coefficients)
    {
        var gradients = gradient.ReadRows();
        var minima = coefficients.ReadRows();
        if (coefficients.device_type != DeviceType.META)
        {
            Workers.For(minima.Length, CPU, member =>
                Descend(_hessian.select(0, member), gradients[member], _lasso[member], minima[member], _tolerances[member])
            );
        }

        return coefficients - Host.UploadRows(minima, coefficients.device);
    }

    /// <summary>Moves one member's <paramref name="beta"/> to the minimum, and keeps <paramref name="gradient"/> that of the quadratic model there.</summary>
    private static void Descend(Tensor hessian, double[] gradient, double[] lasso, double[] beta, double tolerance)
    {
        for (var pass = 1; pass <= MaxPasses; pass++)
        {
            var isWorthAnother = Pass(hessian.Span<double>(), gradient, lasso, beta) > tolerance;
            if (!isWorthAnother)
            {
                return;
            }

            if (pass % PassesBetweenSolves == 0)
            {
                SolveOnSupport(hessian, gradient, lasso, beta);
            }
        }
    }

    /// <summary>Minimizes along each coordinate in turn, and gives the largest gain of one move.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double Pass(ReadOnlySpan<double> hessian, double[] gradient, double[] lasso, double[] beta)
    {
        var largestGain = 0.0;
        for (var feature = 0; feature < beta.Length; feature++)
        {
            var row = hessian.Slice(feature * beta.Length, beta.Length);
            var curvature = row[feature];
            var next = beta[feature];
            if (curvature > 0)
            {
                next = SoftThreshold.Of((curvature * beta[feature]) - gradient[feature], lasso[feature]) / curvature;
            }
            else if (lasso[feature] > 0)
            {
                next = 0;
            }

            var move = next - beta[feature];
            if (move != 0)
            {
                Spans.AddScaled(gradient, move, row);
                beta[feature] = next;
                largestGain = Math.Max(largestGain, curvature * move * move);
            }
        }

        return largestGain;
    }

    /// <summary>Moves towards the minimum over the non-zero coefficients with their signs held, until a sign would change.</summary>
    /// <remarks>Coordinate descent crawls along correlated features. That minimum is one linear solve away, and the move can only lower the objective.</remarks>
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
        block.diagonal().Accumulate(block.diagonal().Times(Jitter));
        var (factor, errorCode) = linalg.cholesky_ex(block);
        if (errorCode.AnyTrue())
        {
            return;
        }

        var downhill = Host.Column(support.Select(feature => -gradient[feature] - Math.CopySign(lasso[feature], beta[feature])), CPU);
        var direction = downhill.cholesky_solve(factor).Read();

        // The step length at which each penalized coefficient would reach 0.
        var zeroAt = new double[support.Length];
        foreach (var (place, feature) in support.Index())
        {
            var shrinks = lasso[feature] > 0 && direction[place] * beta[feature] < 0;
            zeroAt[place] = shrinks ? -beta[feature] / direction[place] : double.PositiveInfinity;
        }

        var length = Math.Min(1, zeroAt.Min());
        foreach (var (place, feature) in support.Index())
        {
            // The coefficient that stops the step must become exactly 0.
            var move = zeroAt[place] == length ? -beta[feature] : length * direction[place];
            Spans.AddScaled(gradient, move, hessian.Span<double>().Slice(feature * beta.Length, beta.Length));
            beta[feature] += move;
        }
    }
}
