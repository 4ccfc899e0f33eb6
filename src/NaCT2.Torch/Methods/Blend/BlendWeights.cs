using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Blend;

/// <summary>The weights of a blend.</summary>
internal static class BlendWeights
{
    // The pull towards equal weights, in samples. Held-out scores are noisy, and the fewer the samples the more so.
    private const double Pull = 10;
    private const int MaxSteps = 30;

    /// <summary>The w ≥ 0 with a sum of 1 that minimize deviance(Σ w·η) / (that at equal weights) + pull·‖w‖² / n, by projected Newton steps.</summary>
    /// <param name="etas">The members' held-out linear predictors, [members, samples].</param>
    /// <param name="outcomes">One member, with weight on the held-out samples alone.</param>
    /// <param name="samples">n.</param>
    public static double[] Of(Tensor etas, WeightedOutcomes outcomes, double samples)
    {
        using var scope = NewDisposeScope();
        var (count, device) = ((int)etas.size(0), etas.device);
        double[] weights = [.. Enumerable.Repeat(1.0 / count, count)];
        Tensor Row(double[] values) => Host.Upload(values, device, 1, count);
        var objective = new GlmObjective(new Design(etas.unsqueeze(0)), outcomes);
        double Value(double[] values) => objective.Value(objective.At(Row(values))).Read()[0];
        objective = objective with { Ridge = Row([.. weights.Select(_ => 2 * Pull / samples)]).Times(Math.Max(Value(weights), 1e-300)) };
        for (var step = 0; step < MaxSteps; step++)
        {
            using var stepScope = NewDisposeScope();
            var (point, current) = (objective.At(Row(weights)), Value(weights));
            var (slope, curvature) = outcomes.Derivatives(point.Eta);
            var target = OnSimplex(
                objective.Hessian(new Curvature(curvature)).squeeze(0).ReadRows(),
                objective.Gradient(point.Coefficients, slope, null).Read(),
                weights
            );
            var better = Enumerable
                .Range(0, 20)
                .Select(halving => weights.Zip(target, (now, then) => now + (Math.ScaleB(1, -halving) * (then - now))).ToArray())
                .FirstOrDefault(trial => Value(trial) < current * (1 - 1e-12));
            if (better is null)
            {
                break;
            }

            weights = better;
        }

        return weights;
    }

    /// <summary>Minimizes a quadratic model, by moving weight from the member that gains least from it to the one that gains most.</summary>
    private static double[] OnSimplex(double[][] hessian, double[] gradient, double[] start)
    {
        double[] weights = [.. start];
        for (var move = 0; move < 5000; move++)
        {
            var members = Enumerable.Range(0, weights.Length);
            int to = members.MinBy(member => gradient[member]),
                from = members.Where(member => weights[member] > 0).MaxBy(member => gradient[member]);
            var amount = Math.Min(
                weights[from],
                (gradient[from] - gradient[to]) / (hessian[to][to] + hessian[from][from] - (2 * hessian[to][from]))
            );
            if (!(amount > 1e-10) && !(from != to && amount == weights[from]))
            {
                break;
            }

            (weights[to], weights[from]) = (weights[to] + amount, weights[from] - amount);
            Spans.AddScaled(gradient, amount, hessian[to]);
            Spans.AddScaled(gradient, -amount, hessian[from]);
        }

        return weights;
    }
}
