using System.Numerics;
using System.Runtime.CompilerServices;

namespace NaCT2.Torch.Runtime;

/// <summary>One batch member's random numbers: xoshiro256++, with normal draws by the ziggurat method.</summary>
/// <remarks>It owes nothing to libtorch's generators, so a seed gives the same draws on every device and in every batch.</remarks>
internal sealed class RandomStream(ulong seed)
{
    // The ziggurat covers the density with layers of equal area. Edges holds their half-widths, from the bottom up.
    private const int Layers = 256;
    private const double TailStart = 3.6541528853610088;
    private const double LayerArea = 0.00492867323399;
    private static readonly double[] Edges = BuildEdges();

    // The generator's state.
    private ulong _s0 = Derive(seed, 1);
    private ulong _s1 = Derive(seed, 2);
    private ulong _s2 = Derive(seed, 3);
    private ulong _s3 = Derive(seed, 4);

    /// <summary>The seed of a stream independent of <paramref name="seed"/>'s (SplitMix64).</summary>
    public static ulong Derive(ulong seed, long branch)
    {
        var z = seed + (0x9E3779B97F4A7C15 * (ulong)(branch + 1));
        z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
        z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
        return z ^ (z >> 31);
    }

    /// <summary>Uniform on (0, 1).</summary>
    public double Uniform() => ((long)(Bits() >> 12) + 0.5) / (1L << 52);

    /// <summary>Uniform on 0 … count − 1.</summary>
    public int Index(int count) => (int)Math.BigMul(Bits(), (ulong)count, out _);

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public double Normal()
    {
        // The low bits choose a layer, and the high bits a point across it. Under the next layer, it is surely under the density.
        var bits = Bits();
        var layer = (int)(bits & (Layers - 1));
        var value = ((long)bits >> 11) * (1.0 / (1L << 52)) * Edges[layer];
        return Math.Abs(value) < Edges[layer + 1] ? value : NormalAtEdge(layer, value);
    }

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public void FillNormal(Span<double> values)
    {
        foreach (ref var value in values)
        {
            value = Normal();
        }
    }

    /// <summary>Gamma with unit scale, by Marsaglia and Tsang's method.</summary>
    public double Gamma(double shape)
    {
        if (shape < 1)
        {
            return Gamma(shape + 1) * Math.Pow(Uniform(), 1 / shape);
        }

        var d = shape - (1.0 / 3);
        while (true)
        {
            var x = Normal();
            var v = Math.Pow(1 + (x / Math.Sqrt(9 * d)), 3);
            if (v > 0 && Math.Log(Uniform()) < (x * x / 2) + d - (d * v) + (d * Math.Log(v)))
            {
                return d * v;
            }
        }
    }

    /// <summary>0 … count − 1 in a random order, by Fisher and Yates's shuffle.</summary>
    public int[] Permutation(int count)
    {
        var order = Enumerable.Range(0, count).ToArray();
        for (var last = count - 1; last > 0; last--)
        {
            var other = Index(last + 1);
            (order[last], order[other]) = (order[other], order[last]);
        }

        return order;
    }

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    private ulong Bits()
    {
        var s0 = _s0;
        var s1 = _s1;
        var s3 = _s3;
        var result = BitOperations.RotateLeft(s0 + s3, 23) + s0;

        var s2 = _s2 ^ s0;
        s3 ^= s1;
        _s0 = s0 ^ s3;
        _s1 = s1 ^ s2;
        _s2 = s2 ^ (s1 << 17);
        _s3 = BitOperations.RotateLeft(s3, 45);
        return result;
    }

    /// <summary>The rare case: a point at a layer's end is tested against the density, and the bottom layer's end stands for the tail.</summary>
    private double NormalAtEdge(int layer, double value)
    {
        if (layer > 0)
        {
            var bottom = Density(Edges[layer]);
            var top = Density(Edges[layer + 1]);
            var height = bottom + (Uniform() * (top - bottom));
            return height < Density(value) ? value : Normal();
        }

        while (true)
        {
            var beyond = -Math.Log(Uniform()) / TailStart;
            if (-2 * Math.Log(Uniform()) > beyond * beyond)
            {
                return Math.CopySign(TailStart + beyond, value);
            }
        }
    }

    private static double Density(double x) => Math.Exp(-x * x / 2);

    private static double[] BuildEdges()
    {
        var edges = new double[Layers + 1];
        edges[0] = LayerArea / Density(TailStart);
        edges[1] = TailStart;
        for (var layer = 2; layer < Layers; layer++)
        {
            edges[layer] = Math.Sqrt(-2 * Math.Log((LayerArea / edges[layer - 1]) + Density(edges[layer - 1])));
        }

        return edges;
    }
}
