using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>The w ≥ 0 with a sum of 1 that minimize deviance(Σ w·η) / (that of the best candidate) + pull·‖w‖², by projected Newton steps.</summary>
internal static class BlendWeights
{
    private const int NewtonSteps = 4;
    private static readonly double[] Lengths = [1, 0.5, 0.1, 0];

    /// <param name="etas">The candidates' held-out linear predictors, [sets, candidates, rows], the best first.</param>
    /// <param name="outcomes">One member for each data set, with weight on the held-out samples alone.</param>
    /// <param name="counts">How many of each data set's candidates may have weight.</param>
    /// <param name="pulls">Each data set's pull towards equal weights.</param>
    /// <returns>[set][candidate].</returns>
    public static double[][] Of(Tensor etas, WeightedOutcomes outcomes, int[] counts, double[] pulls)
    {
        using var scope = NewDisposeScope();
        var (design, width, trials) = (new Design(etas), (int)etas.size(1), outcomes.Repeat(Lengths.Length));
        double[][] weights = [.. counts.Select(count => Enumerable.Range(0, width).Select(at => at < count ? 1.0 / count : 0).ToArray())];
        Tensor Eta(IEnumerable<double[]> rows) => design.Predict(Host.UploadRows(rows, etas.device));
        double[] ridges = [.. outcomes.Scale(etas.select(1, 0)).Read().Zip(pulls, (loss, pull) => 2 * pull * Math.Max(loss, 1e-300))];
        for (var step = 0; step < (outcomes.Likelihood.IsQuadratic ? 1 : NewtonSteps); step++)
        {
            using var one = NewDisposeScope();
            var (slope, curvature) = outcomes.Derivatives(Eta(weights));
            var models = cat([design.Correlate(slope).unsqueeze(1), outcomes.Gram(design, curvature)], 1)
                .flatten(0, 1)
                .ReadRows()
                .Chunk(width + 1);
            double[][][] options =
            [
                .. models.Select(
                    (model, set) => Along(weights[set], OnSimplex(model[1..], model[0], ridges[set], weights[set], counts[set]))
                ),
            ];
            var losses = trials.Loss(Eta(options.SelectMany(option => option))).FiniteOr(double.MaxValue).Read().Chunk(Lengths.Length);
            weights =
            [
                .. losses.Select(
                    (own, set) =>
                        options[set]
                            .Zip(own)
                            .MinBy(option => option.Second + (ridges[set] * Spans.Dot(option.First, option.First) / 2))
                            .First
                ),
            ];
        }

        return weights;
    }

    private static double[][] Along(double[] from, double[] to) =>
        Array.ConvertAll(Lengths, length => from.Zip(to, (now, then) => now + (length * (then - now))).ToArray());

    /// <summary>Minimizes a quadratic model, by moving weight from the candidate that gains least from it to the one that gains most.</summary>
    private static double[] OnSimplex(double[][] hessian, double[] gradient, double ridge, double[] start, int count)
    {
        double[] weights = [.. start];
        Spans.AddScaled(gradient, ridge, start);
        Array.ForEach([.. hessian.Index()], row => row.Item[row.Index] += ridge);
        for (var move = 0; move < 5000; move++)
        {
            int to = 0,
                from = Array.FindIndex(weights, weight => weight > 0);
            for (var other = 0; other < count; other++)
            {
                (to, from) = (
                    gradient[other] < gradient[to] ? other : to,
                    weights[other] > 0 && gradient[other] > gradient[from] ? other : from
                );
            }

            var amount = Math.Min(
                weights[from],
                (gradient[from] - gradient[to]) / (hessian[to][to] + hessian[from][from] - (2 * hessian[to][from]))
            );
            if (!(amount > 1e-12) && !(from != to && amount == weights[from]))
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
