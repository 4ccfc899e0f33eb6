using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A batch of tensors as G ×₀ U₀ ×₁ U₁ …. A CP tensor is the case of a superdiagonal core.</summary>
/// <param name="Core">[batch, R₀, R₁, …].</param>
/// <param name="Factors">For each mode, [batch, I, R].</param>
internal sealed record Tucker(Tensor Core, Tensor[] Factors)
{
    private const int MaxSweeps = 50;
    private const double SweepTolerance = 1e-12;

    public long[] Ranks => Core.Sizes()[1..];

    public IEnumerable<Tensor> Tensors => [Core, .. Factors];

    /// <summary>[batch, I₀, I₁, …].</summary>
    public Tensor Compose() => Core.Expand(Factors);

    /// <summary>The largest ranks that tensors of this shape can have: no mode's exceeds the product of the others.</summary>
    public static long[] AttainableRanks(long[] shape) => [.. shape.Select(size => Math.Min(size, shape.Product() / size))];

    /// <summary>One rank for all modes, as far as each can have it.</summary>
    public static long[] EqualRanks(long[] shape, long rank) => AttainableRanks([.. shape.Select(size => Math.Min(size, rank))]);

    /// <summary>The higher-order SVD, truncated to <paramref name="ranks"/>.</summary>
    public static Tucker Hosvd(Tensor tensor, IReadOnlyList<long> ranks)
    {
        var factors =
            ranks.Count == 2 ? BothSides(tensor, ranks)
            : tensor.Sizes()[1..].Zip(ranks).Distinct().Count() == 1 ? AllSides(tensor, ranks)
            : [.. ranks.Select((rank, mode) => LeadingVectors(tensor.Unfold(mode), rank))];
        return new Tucker(tensor.Contract(factors).view([tensor.size(0), .. ranks]), factors);
    }

    /// <summary>The HOSVD that loses nothing, with zeros for the core entries that are only rounding.</summary>
    public static Tucker Whole(Tensor tensor) => Hosvd(tensor, AttainableRanks(tensor.Sizes()[1..])).Thresholded(1e-14);

    /// <summary>Higher-order orthogonal iteration from the HOSVD, until no member's core gains any more norm.</summary>
    public static Tucker Hooi(Tensor tensor, IReadOnlyList<long> ranks)
    {
        var tucker = Hosvd(tensor, ranks);
        var truncated = ranks.Zip(AttainableRanks(tensor.Sizes()[1..])).Count(pair => pair.First < pair.Second);
        if (ranks.Count <= 2 || truncated == 0)
        {
            return tucker;
        }

        var moving = ones([tensor.size(0)], @bool, tensor.device);
        for (var sweep = 0; sweep < MaxSweeps; sweep++)
        {
            var factors = tucker.Factors.ToArray();
            for (var mode = 0; mode < factors.Length; mode++)
            {
                factors[mode] = LeadingVectors(tensor.Project(factors, except: mode).Unfold(mode), ranks[mode]);
            }

            var next = new Tucker(tensor.Project(factors), factors).Where(moving, tucker);
            moving = next.Energy().gt(tucker.Energy().Times(1 + SweepTolerance));
            tucker = next;
            if (!moving.AnyTrue())
            {
                break;
            }
        }

        return tucker;
    }

    /// <summary>The leading left singular vectors of […, I, J], completed to a basis when there are too few.</summary>
    public static Tensor LeadingVectors(Tensor matrix, long count) =>
        First(count, linalg.svd(matrix, fullMatrices: count > matrix.size(-1)).U);

    /// <summary>The factor's orthonormal columns, followed by a basis of all that they leave out.</summary>
    public static Tensor Complete(Tensor factor)
    {
        long size = factor.size(1),
            rank = factor.size(2);
        return rank == size ? factor : cat([factor, linalg.qr(factor, linalg.QRMode.Complete).Q.narrow(2, rank, size - rank)], 2);
    }

    /// <summary>The same tensors with the core rotated to its own HOSVD.</summary>
    public Tucker Diagonalized()
    {
        var inner = Hosvd(Core, Ranks);
        return new Tucker(inner.Core, [.. Factors.Zip(inner.Factors, (outer, rotation) => outer.bmm(rotation))]);
    }

    /// <summary>The same tensors with the lengths of the factors' columns moved into the core, whose zeros stay.</summary>
    public Tucker WithUnitColumns()
    {
        var lengths = Array.ConvertAll(Factors, factor => factor.Squared().sum(1, keepdim: true).sqrt().AtLeast(1e-300));
        var core = lengths
            .Index()
            .Aggregate(Core, (part, mode) => part * mode.Item.view([-1, .. Ranks.Select((rank, other) => other == mode.Index ? rank : 1)]));
        return new Tucker(core, [.. Factors.Zip(lengths, (factor, length) => factor / length)]);
    }

    /// <summary>This with zeros for the core entries no larger than <paramref name="absolute"/> plus a share of the member's largest.</summary>
    public Tucker Thresholded(double share, double absolute = 0)
    {
        var magnitude = Core.flatten(1).Magnitude();
        return this with
        {
            Core = Core.Fill(magnitude.le(magnitude.amax([1], keepdim: true).Times(share).Plus(absolute)).view(Core.Sizes()), 0),
        };
    }

    /// <summary>This for the members where <paramref name="members"/> holds, and <paramref name="otherwise"/> for the rest.</summary>
    public Tucker Where(Tensor members, Tucker otherwise) =>
        new(members.Choose(Core, otherwise.Core), [.. Factors.Zip(otherwise.Factors, members.Choose)]);

    public Tucker Map(Func<Tensor, Tensor> change) => new(change(Core), [.. Factors.Select(change)]);

    private Tensor Energy() => Core.flatten(1).Squared().sum(1);

    private static Tensor[] BothSides(Tensor matrix, IReadOnlyList<long> ranks)
    {
        var (left, _, right) = linalg.svd(matrix, fullMatrices: ranks.Max() > matrix.Sizes()[1..].Min());
        return [First(ranks[0], left), First(ranks[1], right.mT)];
    }

    /// <summary>The unfoldings of a cube have one shape, and so share one call.</summary>
    private static Tensor[] AllSides(Tensor cube, IReadOnlyList<long> ranks)
    {
        var turned = cat([.. ranks.Select((_, mode) => mode == 0 ? cube : cube.movedim([mode + 1], [1]))], 0);
        var vectors = LeadingVectors(turned.reshape(ranks.Count, cube.size(0), cube.size(1), -1), ranks[0]);
        return [.. ranks.Select((_, mode) => vectors.select(0, mode))];
    }

    private static Tensor First(long count, Tensor vectors) =>
        (count == vectors.size(-1) ? vectors : vectors.narrow(-1, 0, count)).contiguous().WithFixedSigns();
}
