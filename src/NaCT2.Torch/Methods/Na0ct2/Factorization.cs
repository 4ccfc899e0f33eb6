using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>A batch of tensors, each a sum of core entries times a profile along each mode. An entry of 0 takes no part.</summary>
/// <param name="Core">[members, entries].</param>
/// <param name="Factors">For each mode, its profiles: [members, I, R].</param>
internal abstract record Factorization(Tensor Core, Tensor[] Factors)
{
    public long[] Shape => [.. Factors.Select(factor => factor.size(1))];

    public IEnumerable<Tensor> Tensors => [Core, .. Factors];

    /// <summary>What a mode's factor is multiplied by to give the tensors' unfoldings along that mode, [members, R, the other modes].</summary>
    public abstract Tensor Cofactor(int mode);

    /// <summary>That times its transpose, [members, R, R].</summary>
    public abstract Tensor CofactorGram(int mode);

    /// <summary>The flattened tensors of other cores on the same factors: [members, count, entries] to [members, count, all modes].</summary>
    public abstract Tensor Compose(Tensor cores);

    /// <summary>The norm of each entry's term, [members, entries].</summary>
    public abstract Tensor Sizes();

    /// <summary>One member with a core that has a mode for each factor.</summary>
    public abstract Tucker ToTucker(int member);

    /// <summary>[members, 1, all modes].</summary>
    public Tensor Compose() => Compose(Core.unsqueeze(1));

    /// <summary>One change made to the core and to each factor.</summary>
    public Factorization Map(Func<Tensor, Tensor> change) => this with { Core = change(Core), Factors = [.. Factors.Select(change)] };

    /// <summary>Each entry's place in the order of size, from 0, [members, entries].</summary>
    public Tensor Places() => Sizes().argsort(1, descending: true).argsort(1);

    /// <summary>For each mode, [members, 1, R].</summary>
    protected Tensor[] ProfileNorms() => Array.ConvertAll(Factors, factor => factor.Squared().sum(1, keepdim: true).sqrt());
}
