using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Algebra;

/// <summary>One member's <see cref="Tucker"/> decomposition, in managed memory.</summary>
internal sealed record HostTucker(HostArray Core, HostArray[] Factors)
{
    public static HostTucker[] Rows(Tucker tucker)
    {
        var factors = tucker.Factors.Select(HostArray.Rows).ToArray();
        return [.. HostArray.Rows(tucker.Core).Select((core, member) => new HostTucker(core, [.. factors.Select(mode => mode[member])]))];
    }

    /// <summary>The same tensor with a core of its own shape. The new entries are zero, so the new columns only need to have unit length.</summary>
    public HostTucker FullSize()
    {
        using var scope = NewDisposeScope();
        long[] shape = [.. Factors.Select(factor => factor.Shape[0])];
        var core = zeros(shape, float64, CPU);
        Core.Shape.Index().Aggregate(core, (part, rank) => part.narrow(rank.Index, 0, rank.Item)).copy_(Core.ToTensor(CPU));
        return new HostTucker(
            HostArray.Of(core),
            [.. Factors.Select(factor => HostArray.Of(Tucker.Complete(factor.ToTensor(CPU).unsqueeze(0)).squeeze(0)))]
        );
    }
}
