using System.Numerics;
using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>One member's fit in <see cref="ClassDescent"/>. In its loops, k is a class and i is a sample.</summary>
/// <param name="features">[feature][sample]: the entries, and then the fixed terms, which have no penalty.</param>
/// <param name="y">[class][sample].</param>
/// <param name="weights">[sample].</param>
/// <param name="entries">How many of the features are entries.</param>
/// <param name="lasso">The weight on |B|.</param>
/// <param name="ridge">The ridge on every entry.</param>
/// <param name="start">[class][feature].</param>
internal sealed class ClassDescentMember(
    double[][] features,
    double[][] y,
    double[] weights,
    int entries,
    double lasso,
    double ridge,
    double[][] start
)
{
    private const int MaxPasses = 300;
    private const double MinStepLength = 1e-6;

    // For each unit of weight: the gain of one move that ends the passes, and that of one step which ends the fit.
    private const double MinMoveGain = 2e-7;
    private const double MinStepGain = 2e-5;

    private readonly int _classes = y.Length;
    private readonly int _samples = weights.Length;
    private readonly double _totalWeight = weights.Sum();

    // [class][sample].
    private double[][] _eta = Array.ConvertAll(start, coefficients => LinearPredictor(features, coefficients));

    /// <summary>[class][feature].</summary>
    public double[][] Coefficients { get; private set; } = start;

    /// <summary>Takes one Newton step, halved until it lowers the objective, and tells whether another is worth taking.</summary>
    public bool Step()
    {
        var probabilities = ZerosByClass();
        var objective = Loss(_eta, probabilities) + Penalty(Coefficients);
        var model = QuadraticModelAt(probabilities);
        Minimize(model);

        for (var length = 1.0; length > MinStepLength; length /= 2)
        {
            var eta = Copy(_eta);
            var coefficients = Copy(Coefficients);
            for (var k = 0; k < _classes; k++)
            {
                Spans.AddScaled(eta[k], length, model.EtaChange[k]);

                // In two parts, so that a full step gives the model's zeros exactly.
                Spans.AddScaled(coefficients[k], -length, Coefficients[k]);
                Spans.AddScaled(coefficients[k], length, model.Coefficients[k]);
            }

            var trialObjective = Loss(eta, probabilities) + Penalty(coefficients);
            if (trialObjective <= objective)
            {
                _eta = eta;
                Coefficients = coefficients;
                return objective - trialObjective > MinStepGain * _totalWeight;
            }
        }

        return false;
    }

    private static double[] LinearPredictor(double[][] features, double[] coefficients)
    {
        var eta = new double[features[0].Length];
        for (var feature = 0; feature < features.Length; feature++)
        {
            if (coefficients[feature] != 0)
            {
                Spans.AddScaled(eta, coefficients[feature], features[feature]);
            }
        }

        return eta;
    }

    private static double[][] Copy(double[][] rows) => Array.ConvertAll(rows, row => row.ToArray());

    /// <summary>etaChange += move·x, and slopes += move·x·curvatures, in one pass.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static void ApplyMove(double move, double[] x, double[] curvatures, double[] etaChange, double[] slopes)
    {
        var i = 0;
        for (; i + Vector<double>.Count <= x.Length; i += Vector<double>.Count)
        {
            var change = move * new Vector<double>(x, i);
            (new Vector<double>(etaChange, i) + change).CopyTo(etaChange, i);
            (new Vector<double>(slopes, i) + (change * new Vector<double>(curvatures, i))).CopyTo(slopes, i);
        }

        for (; i < x.Length; i++)
        {
            var change = move * x[i];
            etaChange[i] += change;
            slopes[i] += change * curvatures[i];
        }
    }

    private double[][] ZerosByClass() => Array.ConvertAll(y, _ => new double[_samples]);

    /// <summary>The weighted negative log-likelihood. It writes the softmax of each sample with weight to <paramref name="probabilities"/>.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double Loss(double[][] eta, double[][] probabilities)
    {
        var loss = 0.0;
        for (var i = 0; i < _samples; i++)
        {
            if (weights[i] == 0)
            {
                continue;
            }

            var largestEta = double.MinValue;
            var observedEta = 0.0;
            for (var k = 0; k < eta.Length; k++)
            {
                largestEta = Math.Max(largestEta, eta[k][i]);
                observedEta += y[k][i] * eta[k][i];
            }

            var sum = 0.0;
            for (var k = 0; k < eta.Length; k++)
            {
                probabilities[k][i] = Math.Exp(eta[k][i] - largestEta);
                sum += probabilities[k][i];
            }

            for (var k = 0; k < eta.Length; k++)
            {
                probabilities[k][i] /= sum;
            }

            loss += weights[i] * (largestEta + Math.Log(sum) - observedEta);
        }

        return loss;
    }

    private double Penalty(double[][] coefficients)
    {
        var penalty = 0.0;
        for (var k = 0; k < _classes; k++)
        {
            for (var entry = 0; entry < entries; entry++)
            {
                var value = coefficients[k][entry];
                penalty += (lasso * Math.Abs(value)) + (ridge * value * value / 2);
            }
        }

        return penalty;
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private QuadraticModel QuadraticModelAt(double[][] probabilities)
    {
        var slopes = ZerosByClass();
        var curvatures = ZerosByClass();
        for (var k = 0; k < _classes; k++)
        {
            for (var i = 0; i < _samples; i++)
            {
                var probability = probabilities[k][i];
                slopes[k][i] = weights[i] * (probability - y[k][i]);
                curvatures[k][i] = weights[i] * probability * (1 - probability);
            }
        }

        // Features are the outer loop, so that each is read from memory once.
        var active = Array.ConvertAll(y, _ => new List<ActiveFeature>());
        for (var feature = 0; feature < features.Length; feature++)
        {
            var x = features[feature];
            for (var k = 0; k < _classes; k++)
            {
                var isInModel = feature >= entries || Coefficients[k][feature] != 0;
                if (isInModel || Math.Abs(Spans.Dot(x, slopes[k])) > lasso)
                {
                    active[k].Add(new ActiveFeature(feature, Spans.Dot(x, x, curvatures[k])));
                }
            }
        }

        return new QuadraticModel(probabilities, slopes, curvatures, active, Copy(Coefficients), ZerosByClass());
    }

    /// <summary>Takes the model's coefficients to its minimum under the penalty, by coordinate descent on one class after another.</summary>
    /// <remarks>A sample's Hessian is w·(diag(p) − ppᵀ), so the classes meet only in its mean change in η: Σₖ pₖ·changeₖ.</remarks>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private void Minimize(QuadraticModel model)
    {
        var meanChange = new double[_samples];
        var slopes = new double[_samples];
        for (var pass = 0; pass < MaxPasses; pass++)
        {
            var largestGain = 0.0;
            for (var k = 0; k < _classes; k++)
            {
                var probabilities = model.Probabilities[k];
                var startSlopes = model.Slopes[k];
                var etaChange = model.EtaChange[k];

                // The class's own part of the mean is taken out while it moves, and put back afterwards.
                for (var i = 0; i < slopes.Length; i++)
                {
                    slopes[i] = startSlopes[i] + (weights[i] * probabilities[i] * (etaChange[i] - meanChange[i]));
                    meanChange[i] -= probabilities[i] * etaChange[i];
                }

                largestGain = Math.Max(largestGain, PassOverClass(model, k, slopes));
                for (var i = 0; i < meanChange.Length; i++)
                {
                    meanChange[i] += probabilities[i] * etaChange[i];
                }
            }

            var isWorthAnother = largestGain > MinMoveGain * _totalWeight;
            if (!isWorthAnother)
            {
                return;
            }
        }
    }

    /// <summary>Minimizes along each active coefficient of class k in turn, and gives the largest gain of one move.</summary>
    /// <param name="model">Its coefficients and change in η are moved.</param>
    /// <param name="k">The class.</param>
    /// <param name="slopes">The model's slope in each sample's η of that class, which is kept up to date.</param>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private double PassOverClass(QuadraticModel model, int k, double[] slopes)
    {
        var coefficients = model.Coefficients[k];
        var largestGain = 0.0;
        foreach (var (feature, curvature) in model.Active[k])
        {
            var isPenalized = feature < entries;
            var penalizedCurvature = isPenalized ? curvature + ridge : curvature;
            if (penalizedCurvature > 0)
            {
                var gradient = Spans.Dot(features[feature], slopes);
                var threshold = isPenalized ? lasso : 0;
                var next = SoftThreshold.Of((curvature * coefficients[feature]) - gradient, threshold) / penalizedCurvature;
                var move = next - coefficients[feature];
                if (move != 0)
                {
                    ApplyMove(move, features[feature], model.Curvatures[k], model.EtaChange[k], slopes);
                    coefficients[feature] = next;
                    largestGain = Math.Max(largestGain, penalizedCurvature * move * move);
                }
            }
        }

        return largestGain;
    }

    /// <summary>A feature whose coefficient is not 0 or wants not to be, and the loss's curvature along it.</summary>
    private readonly record struct ActiveFeature(int Index, double Curvature);

    /// <summary>The loss's quadratic expansion at the start of a step, and the point that descent has reached on it.</summary>
    /// <param name="Probabilities">At the start, [class][sample].</param>
    /// <param name="Slopes">The loss's slope in η at the start, [class][sample].</param>
    /// <param name="Curvatures">The diagonal of its Hessian in η, [class][sample].</param>
    /// <param name="Active">For each class, the features that may move.</param>
    /// <param name="Coefficients">The point, [class][feature].</param>
    /// <param name="EtaChange">How far its η is from the start's, [class][sample].</param>
    private sealed record QuadraticModel(
        double[][] Probabilities,
        double[][] Slopes,
        double[][] Curvatures,
        List<ActiveFeature>[] Active,
        double[][] Coefficients,
        double[][] EtaChange
    );
}
