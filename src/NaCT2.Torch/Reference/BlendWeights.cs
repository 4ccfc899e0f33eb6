using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>The w ≥ 0 with a sum of 1 that minimize deviance(Σ w·η) / (that of the best candidate) + shrinkage·‖w‖², by projected Newton steps.</summary>
internal static class BlendWeights
{
    private const int MostNewtonSteps = 20;

    // Newton's method squares the error, so the step that gains less than this share of the best candidate's loss is the last.
    private const double Tolerance = 1e-4;

    // The quadratic model is minimized by moves of weight between two candidates, until they are this small.
    private const int MostMoves = 5000;
    private const double LeastMove = 1e-12;

    // The shares of a Newton step that are tried.
    private static readonly double[] Lengths = [1, 0.5, 0.1, 0];

    /// <param name="etas">The candidates' held-out linear predictors, [sets, candidates, rows], the best first.</param>
    /// <param name="outcomes">One member for each data set, with weight on the held-out samples alone.</param>
    /// <param name="counts">How many of each data set's candidates may have weight.</param>
    /// <param name="shrinkages">Each data set's shrinkage towards equal weights.</param>
    /// <returns>[set][candidate].</returns>
    public static double[][] Of(Tensor etas, WeightedOutcomes outcomes, int[] counts, double[] shrinkages)
    {
        using var scope = NewDisposeScope();
        var width = (int)etas.size(1);

        // The weights add up to 1, so only the differences from the best candidate count. They keep their digits where all fit closely.
        var best = etas.select(1, 0);
        var differences = new Design(etas - best.unsqueeze(1));
        var scales = outcomes.Scale(best).Read();
        double[] ridges = [.. scales.Zip(shrinkages, (scale, shrinkage) => 2 * shrinkage * Math.Max(scale, 1e-300))];
        var trials = outcomes.Repeat(Lengths.Length);
        var bestOfTrials = best.repeat_interleave(Lengths.Length, 0);

        // All weight starts on the best candidate.
        double[][] weights = [.. counts.Select(_ => (double[])[1, .. new double[width - 1]])];
        var isOpen = Array.ConvertAll(counts, count => count > 1);
        for (var step = 0; step < MostNewtonSteps && isOpen.Contains(true); step++)
        {
            using var one = NewDisposeScope();
            var (slope, curvature) = outcomes.Derivatives(best.Plus(differences.Predict(Host.UploadRows(weights, etas.device))));
            var models = cat([differences.Correlate(slope).unsqueeze(1), outcomes.Gram(differences, curvature)], 1).flatten(0, 1).ReadRows();
            var options = new double[counts.Length][][];
            foreach (var (set, model) in models.Chunk(width + 1).Index())
            {
                var target = isOpen[set] ? OnSimplex(model[1..], model[0], ridges[set], weights[set], counts[set]) : weights[set];
                options[set] = Along(weights[set], target);
            }

            var tried = Host.UploadRows(options.SelectMany(own => own), etas.device);
            var losses = trials.Loss(bestOfTrials.Plus(differences.Predict(tried))).FiniteOr(double.MaxValue).Read();
            foreach (var (set, own) in losses.Chunk(Lengths.Length).Index())
            {
                double[] objectives = [.. own.Zip(options[set], (loss, option) => loss + (ridges[set] * Spans.Dot(option, option) / 2))];
                weights[set] = options[set][Array.IndexOf(objectives, objectives.Min())];
                isOpen[set] &= !outcomes.Likelihood.IsQuadratic && objectives[^1] - objectives.Min() > Tolerance * scales[set];
            }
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
        for (var candidate = 0; candidate < count; candidate++)
        {
            hessian[candidate][candidate] += ridge;
        }

        for (var move = 0; move < MostMoves; move++)
        {
            var (from, to) = BestPair(hessian, gradient, weights, count);
            var amount = Math.Min(weights[from], (gradient[from] - gradient[to]) / Curvature(hessian, from, to));
            var emptiesOne = from != to && amount == weights[from];
            if (!(amount > LeastMove) && !emptiesOne)
            {
                break;
            }

            weights[to] += amount;
            weights[from] -= amount;
            Spans.AddScaled(gradient, amount, hessian[to]);
            Spans.AddScaled(gradient, -amount, hessian[from]);
        }

        return weights;
    }

    /// <summary>The giver has the steepest slope. The taker gains most once curvature counts, so that a far worse candidate does not stall the others.</summary>
    private static (int From, int To) BestPair(double[][] hessian, double[] gradient, double[] weights, int count)
    {
        var from = Array.FindIndex(weights, weight => weight > 0);
        for (var other = from + 1; other < count; other++)
        {
            if (weights[other] > 0 && gradient[other] > gradient[from])
            {
                from = other;
            }
        }

        var to = from;
        var largestGain = 0.0;
        for (var other = 0; other < count; other++)
        {
            var slope = gradient[from] - gradient[other];
            var gain = slope * slope / Curvature(hessian, from, other);
            if (slope > 0 && gain > largestGain)
            {
                to = other;
                largestGain = gain;
            }
        }

        return (from, to);
    }

    private static double Curvature(double[][] hessian, int from, int to) =>
        Math.Max(hessian[to][to] + hessian[from][from] - (2 * hessian[to][from]), 0);
}
