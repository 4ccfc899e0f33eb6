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
}
