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

    public long Outputs => OutputFactor?.Shape[0] ?? (Core.Shape.Length > Factors.Length ? Core.Shape[0] : 1);

    public IEnumerable<(string Name, HostArray Values)> Parameters =>
        from part in ((string?[])[TuckerLinear.CoreName, Names.OutputFactor, .. Names.Factors, Names.Bias]).Zip([
            Core,
            OutputFactor,
            .. Factors,
            Bias,
        ])
        where part.First is not null
        select (part.First!, part.Second!);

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
        HostArray Orthonormal(long size, long rank) => HostArray.Of(linalg.qr(randn([size, rank], float64, CPU)).Q);
        HostArray Uniform(long[] sizes, double bound) => HostArray.Of(rand(sizes, float64, CPU).Times(2 * bound).Plus(-bound));
        var slices = outputRank ?? outputs;
        return new LayerWeights(
            Uniform([slices, .. ranks], Math.Sqrt((double)outputs / slices / ranks.Product())),
            [.. shape.Zip(ranks, Orthonormal)],
            outputRank is null ? null : Orthonormal(outputs, slices),
            hasBias ? Uniform([outputs], 1 / Math.Sqrt(shape.Product())) : null
        );
    }

    /// <summary>A decomposition less the directions that no entry of its core uses. A core of zeros keeps one along each mode.</summary>
    public static HostTucker Trimmed(HostTucker tucker)
    {
        using var scope = NewDisposeScope();
        var (core, factors) = (tucker.Core.ToTensor(CPU), new HostArray[tucker.Factors.Length]);
        for (var mode = 0; mode < factors.Length; mode++)
        {
            var used = Host.Indices(core.unsqueeze(0).Unfold(mode).Magnitude().amax(2).ReadFlags().Positions().DefaultIfEmpty(), CPU);
            (core, factors[mode]) = (core.index_select(mode, used), HostArray.Of(tucker.Factors[mode].ToTensor(CPU).index_select(1, used)));
        }

        return new HostTucker(HostArray.Of(core), factors);
    }
}
