using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Layers;

/// <summary>What a layer's parameters are called. One that it lacks has no name.</summary>
internal sealed record LayerNames(string[] Factors, string? OutputFactor, string? Bias);

/// <summary>The values that a <see cref="TuckerLinear"/> starts with.</summary>
/// <param name="Core">[outputs or their rank, …ranks]. A fitted model of one output has no first axis.</param>
/// <param name="Factors">For each mode of a sample, [I, R].</param>
/// <param name="OutputFactor">[outputs, their rank].</param>
/// <param name="Bias">[outputs].</param>
internal sealed record LayerWeights(HostArray Core, HostArray[] Factors, HostArray? OutputFactor, HostArray? Bias)
{
    public LayerNames Names { get; init; } =
        new(
            [.. Factors.Select((_, mode) => $"factor_{mode}")],
            OutputFactor is null ? null : "output_factor",
            Bias is null ? null : "bias"
        );

    /// <summary>1 for each entry of the core that may be other than 0. Null means all.</summary>
    public double[]? Support { get; init; }

    /// <summary>Whether <see cref="Core"/> is only the diagonal, [terms], of a core that has nothing else.</summary>
    public bool IsDiagonal { get; init; }

    public long Outputs => OutputFactor?.Shape[0] ?? (HasOutputAxis ? Core.Shape[0] : 1);

    /// <summary>The parts that have a name, in the order in which a layer registers them.</summary>
    public IEnumerable<(string Name, HostArray Values)> Parameters
    {
        get
        {
            yield return (TuckerLinear.CoreName, Core);
            if (Names.OutputFactor is not null)
            {
                yield return (Names.OutputFactor, OutputFactor!);
            }

            for (var mode = 0; mode < Factors.Length; mode++)
            {
                yield return (Names.Factors[mode], Factors[mode]);
            }

            if (Names.Bias is not null)
            {
                yield return (Names.Bias, Bias!);
            }
        }
    }

    private bool HasOutputAxis => Core.Shape.Length > Factors.Length;

    public static void Check(IReadOnlyList<long> shape, long outputs, IReadOnlyList<long> ranks, long? outputRank)
    {
        ArgumentNullException.ThrowIfNull(shape);
        ArgumentNullException.ThrowIfNull(ranks);
        Require.That(
            shape.Count > 0 && shape.Min() >= 1,
            $"A sample's shape is [{string.Join(", ", shape)}]. Give one size or more, each at least 1."
        );
        Require.That(outputs >= 1, $"The layer has {outputs} outputs. Give 1 or more.");
        Require.Ranks(ranks, [.. shape]);
        Require.That(
            !(outputRank < 1 || outputRank > outputs),
            $"The outputs' rank is {outputRank}. Give one from 1 to the {outputs} outputs."
        );
    }

    /// <summary>Orthonormal factors, and a core that gives each output's weight the expected norm of <c>nn.Linear</c>'s.</summary>
    public static LayerWeights Random(IReadOnlyList<long> shape, long outputs, IReadOnlyList<long> ranks, long? outputRank, bool hasBias)
    {
        Check(shape, outputs, ranks, outputRank);
        using var scope = NewDisposeScope();
        var slices = outputRank ?? outputs;
        var core = RandomUniform([slices, .. ranks], bound: Math.Sqrt((double)outputs / slices / ranks.Product()));
        HostArray[] factors = [.. shape.Zip(ranks, RandomOrthonormal)];
        var outputFactor = outputRank is null ? null : RandomOrthonormal(outputs, slices);
        var bias = hasBias ? RandomUniform([outputs], bound: 1 / Math.Sqrt(shape.Product())) : null;
        return new LayerWeights(core, factors, outputFactor, bias);
    }

    /// <summary>A decomposition less the directions that no entry of its core uses. A core of zeros keeps one along each mode.</summary>
    public static HostTucker Trimmed(HostTucker tucker)
    {
        using var scope = NewDisposeScope();
        var core = tucker.Core.ToTensor(CPU);
        var factors = new HostArray[tucker.Factors.Length];
        for (var mode = 0; mode < factors.Length; mode++)
        {
            var isUsed = core.unsqueeze(0).Unfold(mode).Magnitude().amax(2).ReadFlags();
            var kept = Host.Indices(isUsed.Positions().DefaultIfEmpty(0), CPU);
            core = core.index_select(mode, kept);
            factors[mode] = HostArray.Of(tucker.Factors[mode].ToTensor(CPU).index_select(1, kept));
        }

        return new HostTucker(HostArray.Of(core), factors);
    }

    private static HostArray RandomOrthonormal(long size, long rank) => HostArray.Of(linalg.qr(randn([size, rank], float64, CPU)).Q);

    private static HostArray RandomUniform(long[] shape, double bound) =>
        HostArray.Of(rand(shape, float64, CPU).Times(2 * bound).Plus(-bound));
}
