using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A tensor as a sum of weighted rank-one terms, in managed memory.</summary>
/// <param name="Weights">[terms].</param>
/// <param name="Profiles">For each mode, [I, terms].</param>
internal sealed record HostTerms(HostArray Weights, HostArray[] Profiles)
{
    /// <summary>A term for each entry of the core that is not 0. A core of zeros gives one term of weight 0.</summary>
    public static HostTerms Of(HostTucker tucker)
    {
        using var scope = NewDisposeScope();
        var core = tucker.Core;
        int[] entries = [.. core.Values.Select(weight => weight != 0).Positions().DefaultIfEmpty(0)];
        var indices = Array.ConvertAll(entries, entry => Modes.Unravel(entry, core.Shape));
        HostArray Columns(HostArray factor, int mode) =>
            HostArray.Of(factor.ToTensor(CPU).index_select(1, Host.Indices(indices.Select(index => (int)index[mode]), CPU)));

        return new HostTerms(HostArray.Vector(Array.ConvertAll(entries, entry => core.Values[entry])), [.. tucker.Factors.Select(Columns)]);
    }
}
