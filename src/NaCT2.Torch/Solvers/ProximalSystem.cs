using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Newton steps under a lasso term. On each member's Hessian, coordinate descent finds the non-zero coefficients and a linear solve their values.</summary>
/// <remarks>Descent alone crawls along correlated features, by moves so small that it seems to have converged.</remarks>
internal sealed class ProximalSystem : INewtonSystem
{
    // A round is a pass and a solve. If they run out, the next Newton step goes on from there.
    private const int MaxRounds = 200;

    // A pass costs less than a change to the factor, so a few are made to sort out the coefficients before the first solve.
    private const int FirstPasses = 10;

    private readonly Tensor _hessian;
    private readonly double[][] _lasso;
    private readonly double[] _tolerances;
    private readonly SupportFactor[] _factors;

    /// <param name="glm">A GLM with a lasso term.</param>
    /// <param name="curvature">Where to take the Hessian.</param>
    /// <param name="tolerances">For each member, the gain of a move below which it stops.</param>
    public ProximalSystem(GlmObjective glm, Curvature curvature, double[] tolerances)
    {
        // Descent runs on the CPU, but a tensor on the META device has no values to bring there.
        var device = glm.Outcomes.Device;
        _hessian = glm.Hessian(curvature).to(device.type == DeviceType.META ? device : CPU);
        _lasso = glm.Lasso!.ReadRows();
        _tolerances = tolerances;
        _factors = Array.ConvertAll(_lasso, weights => new SupportFactor(weights.Length));
    }

    public IEnumerable<Tensor?> Tensors => [_hessian];

    public Tensor Solve(Tensor gradient, Tensor coefficients)
    {
        var gradients = gradient.ReadRows();
        var minima = coefficients.ReadRows();
        if (coefficients.device_type != DeviceType.META)
        {
            Workers.For(minima.Length, CPU, member => Minimize(member, gradients[member], minima[member]));
        }

        return coefficients - Host.UploadRows(minima, coefficients.device);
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

    /// <summary>Makes <paramref name="factor"/> that of the non-zero coefficients.</summary>
    private static void FactorizeSupport(ReadOnlySpan<double> hessian, SupportFactor factor, double[] beta)
    {
        for (var place = factor.Features.Count - 1; place >= 0; place--)
        {
            if (beta[factor.Features[place]] == 0)
            {
                factor.RemoveAt(place);
            }
        }

        List<int> joining = [];
        var sizes = new double[beta.Length];
        for (var feature = 0; feature < beta.Length; feature++)
        {
            sizes[feature] = hessian[(feature * beta.Length) + feature] * beta[feature] * beta[feature];
            if (sizes[feature] > 0 && !factor.Contains(feature))
            {
                joining.Add(feature);
            }
        }

        // Small coefficients are the likeliest to leave again, which costs least from the last rows.
        foreach (var feature in joining.OrderByDescending(feature => sizes[feature]))
        {
            factor.Add(feature, hessian.Slice(feature * beta.Length, beta.Length));
        }
    }

    /// <summary>Moves to the minimum over the factor's coefficients with their signs held, and gives the gain. One that reaches 0 on the way stays there.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double SolveOnSupport(SupportFactor factor, double[] gradient, double[] lasso, double[] beta)
    {
        var support = factor.Features;
        List<double> downhill = [.. support.Select(feature => -gradient[feature] - Math.CopySign(lasso[feature], beta[feature]))];
        var gain = 0.0;
        while (true)
        {
            double[] direction = [.. downhill];
            factor.Solve(direction);

            // The step ends where the first penalized coefficient reaches 0.
            var length = 1.0;
            int? blocking = null;
            for (var place = 0; place < direction.Length; place++)
            {
                var feature = support[place];
                var shrinks = lasso[feature] > 0 && direction[place] * beta[feature] < 0;
                if (shrinks && -beta[feature] / direction[place] < length)
                {
                    length = -beta[feature] / direction[place];
                    blocking = place;
                }
            }

            for (var place = 0; place < direction.Length; place++)
            {
                beta[support[place]] += length * direction[place];
                gain += length * direction[place] * downhill[place];
                downhill[place] *= 1 - length;
            }

            if (blocking is not { } leaving)
            {
                return gain;
            }

            beta[support[leaving]] = 0;
            downhill.RemoveAt(leaving);
            factor.RemoveAt(leaving);
        }
    }

    /// <summary>Moves one member's <paramref name="beta"/> to the minimum, and keeps <paramref name="gradient"/> that of the quadratic model there.</summary>
    private void Minimize(int member, double[] gradient, double[] beta)
    {
        var hessian = _hessian.select(0, member).Span<double>();
        var lasso = _lasso[member];
        var tolerance = _tolerances[member];
        for (var pass = 0; pass < FirstPasses; pass++)
        {
            if (Pass(hessian, gradient, lasso, beta) <= tolerance)
            {
                break;
            }
        }

        for (var round = 0; round < MaxRounds; round++)
        {
            FactorizeSupport(hessian, _factors[member], beta);
            double[] before = [.. beta];
            var solveGain = SolveOnSupport(_factors[member], gradient, lasso, beta);
            for (var feature = 0; feature < beta.Length; feature++)
            {
                if (beta[feature] != before[feature])
                {
                    Spans.AddScaled(gradient, beta[feature] - before[feature], hessian.Slice(feature * beta.Length, beta.Length));
                }
            }

            // A coefficient that enters may gain little by itself and much with the others, which only another solve shows.
            var supportSize = beta.Count(value => value != 0);
            var passGain = Pass(hessian, gradient, lasso, beta);
            var hasGrown = beta.Count(value => value != 0) > supportSize;
            var needsSolve = hasGrown && (round == 0 || solveGain > tolerance);
            if (passGain <= tolerance && !needsSolve)
            {
                return;
            }
        }
    }
}
