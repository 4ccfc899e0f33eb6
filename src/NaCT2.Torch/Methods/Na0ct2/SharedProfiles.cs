using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>A Tucker decomposition of given ranks, whose core entries share the profiles of each mode.</summary>
internal sealed record SharedProfiles(Tensor Core, Tensor[] Factors) : Factorization(Core, Factors)
{
    private long[] Ranks => [.. Factors.Select(factor => factor.size(2))];

    public static SharedProfiles Of(Tucker tucker) => new(tucker.Core.flatten(1), tucker.Factors);

    /// <summary>How many entries of a core of this shape can be other than 0 in an HOSVD. A matrix's is diagonal.</summary>
    public static long MostEntries(long[] ranks)
    {
        long[] longModes = [.. Tucker.AttainableRanks(ranks).Where(rank => rank > 1)];
        return longModes.Length == 2 ? longModes.Min() : longModes.Product();
    }

    public override Tensor Cofactor(int mode)
    {
        var tensors = Core.view([-1, .. Ranks]);
        foreach (var other in Enumerable.Range(0, Factors.Length).Where(other => other != mode))
        {
            tensors = tensors.ModeProduct(Factors[other], other);
        }

        return tensors.Unfold(mode);
    }

    public override Tensor CofactorGram(int mode)
    {
        var core = Core.view([-1, .. Ranks]);
        var weighed = core;
        foreach (var other in Enumerable.Range(0, Factors.Length).Where(other => other != mode))
        {
            weighed = weighed.ModeProduct(Factors[other].mT.bmm(Factors[other]), other);
        }

        return weighed.Unfold(mode).bmm(core.Unfold(mode).mT);
    }

    public override Tensor Compose(Tensor cores) =>
        cores.mT.Contract(Factors.Select(factor => factor.mT)).view(cores.size(0), cores.size(1), -1);

    /// <summary>The transpose of <see cref="Compose(Tensor)"/> for one tensor each: [members, 1, all modes] to [members, entries].</summary>
    public Tensor Project(Tensor tensors) => tensors.Contract(Factors).flatten(1);

    public override Tensor Sizes() => Core.Magnitude() * Modes.Kronecker(ProfileNorms()).flatten(1);

    public override Tucker ToTucker(int member) => new Tucker(Core.view([-1, .. Ranks]), Factors).Map(part => part.narrow(0, member, 1));
}
