using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Terms that each have profiles of their own: a Tucker decomposition whose core is diagonal, and whose factors need not be orthogonal.</summary>
internal sealed record RankOneTerms(Tensor Core, Tensor[] Factors) : Factorization(Core, Factors)
{
    /// <summary>So many terms give any tensor of this shape exactly.</summary>
    public static long MostNeeded(long[] shape) => shape.Product() / shape.Max();

    /// <summary>Orthogonal terms of [members, …shape], the largest first. For a matrix they are its singular triplets.</summary>
    /// <remarks>In the HOSVD's basis of all modes but the longest, each fibre along that one is a term.</remarks>
    public static RankOneTerms Leading(Tensor tensors, long most)
    {
        var shape = tensors.Sizes()[1..];
        var longest = Array.IndexOf(shape, shape.Max());
        var bases = new Tensor[shape.Length];
        var rotated = tensors;
        foreach (var mode in Enumerable.Range(0, shape.Length).Where(mode => mode != longest))
        {
            bases[mode] = Spectrum.Of(tensors.Unfold(mode)).Vectors.to(tensors.dtype).WithFixedSigns();
            rotated = rotated.ModeProduct(bases[mode].mT, mode);
        }

        var fibres = rotated.Unfold(longest);
        var count = Math.Min(most, fibres.size(2));
        var positions = fibres.Squared().sum(1, keepdim: true).argsort(2, descending: true).narrow(2, 0, count);
        var factors = new Tensor[shape.Length];
        factors[longest] = fibres.gather(2, positions.expand(-1, shape[longest], -1));
        foreach (var mode in Enumerable.Range(0, shape.Length).Where(mode => mode != longest).Reverse())
        {
            var columns = Host.Indices([(int)bases[mode].size(2)], tensors.device);
            factors[mode] = bases[mode].gather(2, positions.remainder(columns).expand(-1, shape[mode], -1));
            positions = positions.floor_divide(columns);
        }

        return new RankOneTerms(ones([tensors.size(0), count], tensors.dtype, tensors.device), factors);
    }

    /// <summary>The first so many terms.</summary>
    public RankOneTerms First(long count) => new(Core.narrow(1, 0, count), Array.ConvertAll(Factors, factor => factor.narrow(2, 0, count)));

    public override Tensor Cofactor(int mode) => Products(Core.unsqueeze(2), except: mode);

    public override Tensor CofactorGram(int mode)
    {
        var gram = Core.unsqueeze(2) * Core.unsqueeze(1);
        foreach (var factor in Factors.Where((_, other) => other != mode))
        {
            gram.mul_(factor.mT.bmm(factor));
        }

        return gram;
    }

    public override Tensor Compose(Tensor cores)
    {
        var weighted = Factors[0].contiguous().unsqueeze(1) * cores.unsqueeze(2);
        return weighted.flatten(1, 2).bmm(Products(ones_like(Core).unsqueeze(2), except: 0)).view(cores.size(0), cores.size(1), -1);
    }

    public override Tensor Sizes() => ProfileNorms().Aggregate(Core.Magnitude(), (product, norms) => product * norms.squeeze(1));

    public override Tucker ToTucker(int member)
    {
        var weights = Core.select(0, member).Read();
        int[] kept = [.. weights.Select(weight => weight != 0).Positions().DefaultIfEmpty(0)];
        var columns = Host.Indices(kept, Core.device);
        var core = Tucker.DiagonalCore(Core.select(0, member).index_select(0, columns), Array.ConvertAll(Factors, _ => (long)kept.Length));
        return new Tucker(core.unsqueeze(0), Array.ConvertAll(Factors, factor => factor.narrow(0, member, 1).index_select(2, columns)));
    }

    /// <summary>Each term's weight, [members, terms, 1], times its profiles along all modes but one: their Khatri–Rao product.</summary>
    private Tensor Products(Tensor weights, int except)
    {
        var product = weights;
        foreach (var factor in Factors.Where((_, mode) => mode != except))
        {
            product = (product.unsqueeze(3) * factor.mT.contiguous().unsqueeze(2)).flatten(2);
        }

        return product;
    }
}
