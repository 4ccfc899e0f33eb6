using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using NaCT2.Torch.Families;

namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>A linear predictor, with the weighted loss and its derivatives there.</summary>
/// <remarks>A chain evaluates one for each proposal, which costs less here than a single call into libtorch would.</remarks>
/// <param name="data">The outcomes.</param>
/// <param name="eta">One for each sample. The state takes the array over.</param>
internal sealed class ChainState(ChainData data, double[] eta)
{
    /// <summary>After a change to it, call <see cref="Evaluate"/>.</summary>
    public double[] Eta => eta;

    /// <summary>The loss's slope in each sample's η.</summary>
    public double[] Slope { get; } = new double[eta.Length];

    /// <summary>Its curvature there.</summary>
    public double[] Curvature { get; } = new double[eta.Length];

    /// <summary>The negative log-likelihood at unit dispersion, less the terms free of η.</summary>
    public double Loss { get; private set; }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void Evaluate()
    {
        var losses = Vector<double>.Zero;
        for (var first = 0; first < eta.Length; first += Vector<double>.Count)
        {
            var etas = Load(eta, first);
            var y = Load(data.Y, first);
            var weights = Load(data.Weights, first);
            var terms = data.Family switch
            {
                Family.Gaussian => Gaussian(etas, y, weights),
                Family.Poisson => Poisson(etas, y, weights),
                Family.Binomial => Binomial(etas, y, weights),
                _ => throw new NotSupportedException($"The sampler has no loss for the {data.Family} family."),
            };
            losses += terms.WeightedLoss;
            Store(weights * (terms.Mean - y), Slope, first);
            Store(weights * terms.Variance, Curvature, first);
        }

        Loss = Vector.Sum(losses);
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Terms Gaussian(Vector<double> eta, Vector<double> y, Vector<double> weights) =>
        new(eta, Vector<double>.One, weights * (eta - y) * (eta - y) * 0.5);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Terms Poisson(Vector<double> eta, Vector<double> y, Vector<double> weights)
    {
        var mean = Vector.Exp(Vector.MinNative(eta, new Vector<double>(Likelihood.LargestEta)));
        return new Terms(mean, mean, weights * (mean - (y * eta)));
    }

    /// <summary>All is written in the odds of the less likely class, which cannot overflow.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Terms Binomial(Vector<double> eta, Vector<double> y, Vector<double> weights)
    {
        var odds = Vector.Exp(-Vector.Abs(eta));
        var largerProbability = Vector<double>.One / (Vector<double>.One + odds);
        var smallerProbability = odds * largerProbability;
        var mean = Vector.ConditionalSelect(Vector.GreaterThan(eta, Vector<double>.Zero), largerProbability, smallerProbability);
        var softplus = Vector.MaxNative(eta, Vector<double>.Zero) - Vector.Log(largerProbability);
        return new Terms(mean, smallerProbability * largerProbability, weights * (softplus - (y * eta)));
    }

    /// <summary>The values from <paramref name="first"/> on. Beyond the last they are 0, which as a weight cancels the rest.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static Vector<double> Load(double[] values, int first) =>
        first + Vector<double>.Count <= values.Length ? new Vector<double>(values, first) : LoadTail(values, first);

    private static Vector<double> LoadTail(double[] values, int first)
    {
        var padded = Vector<double>.Zero;
        var lanes = MemoryMarshal.Cast<Vector<double>, double>(new Span<Vector<double>>(ref padded));
        values.AsSpan(first).CopyTo(lanes);
        return padded;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private static void Store(Vector<double> vector, double[] values, int first)
    {
        if (vector.TryCopyTo(values.AsSpan(first)))
        {
            return;
        }

        for (var sample = first; sample < values.Length; sample++)
        {
            values[sample] = vector[sample - first];
        }
    }

    /// <summary>What a family makes of a few samples.</summary>
    private readonly record struct Terms(Vector<double> Mean, Vector<double> Variance, Vector<double> WeightedLoss);
}
