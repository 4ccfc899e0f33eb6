using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>A batch of tensors as G ×₀ U₀ ×₁ U₁ …. A CP tensor is the case of a superdiagonal core.</summary>
/// <param name="Core">[batch, R₀, R₁, …].</param>
/// <param name="Factors">For each mode, [batch, I, R].</param>
internal sealed record Tucker(Tensor Core, Tensor[] Factors)
{
    private const int MaxSweeps = 50;

    // HOOI stops when a sweep raises the core's squared norm by less than this share.
    private const double SweepTolerance = 1e-12;

    // A core entry below this share of the largest is rounding.
    private const double RoundingShare = 1e-14;

    public long[] Ranks => Core.Sizes()[1..];

    public IEnumerable<Tensor> Tensors => [Core, .. Factors];

    /// <summary>The largest ranks that tensors of this shape can have: no mode's exceeds the product of the others.</summary>
    public static long[] AttainableRanks(long[] shape) => [.. shape.Select(size => Math.Min(size, shape.Product() / size))];

    /// <summary>One rank for all modes, as far as each can have it.</summary>
    public static long[] EqualRanks(long[] shape, long rank) => AttainableRanks([.. shape.Select(size => Math.Min(size, rank))]);

    /// <summary>The core of the given ranks that has the weights on its diagonal, and zeros elsewhere.</summary>
    public static Tensor DiagonalCore(Tensor weights, long[] ranks)
    {
        var core = weights.new_zeros(ranks);
        core.as_strided([weights.size(0)], [core.stride().Sum()]).copy_(weights);
        return core;
    }

    /// <summary>The higher-order SVD of [batch, …shape], truncated to <paramref name="ranks"/>.</summary>
    public static Tucker Hosvd(Tensor tensor, IReadOnlyList<long> ranks)
    {
        var factors = HosvdFactors(tensor, ranks);
        var core = tensor.Contract(factors).view([tensor.size(0), .. ranks]);
        return new Tucker(core, factors);
    }

    /// <summary>The HOSVD of [batch, …shape] that loses nothing, with zeros for the core entries that are only rounding.</summary>
    public static Tucker Whole(Tensor tensor) => Hosvd(tensor, AttainableRanks(tensor.Sizes()[1..])).Thresholded(RoundingShare);

    /// <summary>Higher-order orthogonal iteration on [batch, …shape], from the HOSVD until no member's core gains any more norm.</summary>
    public static Tucker Hooi(Tensor tensor, IReadOnlyList<long> ranks)
    {
        var tucker = Hosvd(tensor, ranks);

        // The HOSVD is already the best for a matrix, and wherever it loses nothing.
        var attainable = AttainableRanks(tensor.Sizes()[1..]);
        var isTruncated = Enumerable.Range(0, ranks.Count).Any(mode => ranks[mode] < attainable[mode]);
        if (ranks.Count <= 2 || !isTruncated)
        {
            return tucker;
        }

        var isImproving = ones([tensor.size(0)], @bool, tensor.device);
        for (var sweep = 0; sweep < MaxSweeps; sweep++)
        {
            var factors = tucker.Factors.ToArray();
            for (var mode = 0; mode < factors.Length; mode++)
            {
                var projected = tensor.Project(factors, except: mode);
                factors[mode] = LeadingVectors(projected.Unfold(mode), ranks[mode]);
            }

            var next = new Tucker(tensor.Project(factors), factors).Where(isImproving, otherwise: tucker);
            isImproving = next.SquaredCoreNorm().gt(tucker.SquaredCoreNorm().Times(1 + SweepTolerance));
            tucker = next;
            if (!isImproving.AnyTrue())
            {
                break;
            }
        }

        return tucker;
    }

    /// <summary>The leading left singular vectors of […, I, J] as […, I, count], completed to a basis when there are too few.</summary>
    public static Tensor LeadingVectors(Tensor matrix, long count)
    {
        var vectors = linalg.svd(matrix, fullMatrices: count > matrix.size(-1)).U;
        return FirstColumns(vectors, count);
    }

    /// <summary>The orthonormal columns of [batch, I, R], followed by a basis of all that they leave out: [batch, I, I].</summary>
    public static Tensor Complete(Tensor factor)
    {
        var size = factor.size(1);
        var rank = factor.size(2);
        if (rank == size)
        {
            return factor;
        }

        var complement = linalg.qr(factor, linalg.QRMode.Complete).Q.narrow(2, rank, size - rank);
        return cat([factor, complement], 2);
    }

    /// <summary>The full tensors, [batch, I₀, I₁, …].</summary>
    public Tensor Compose() => Core.Expand(Factors);

    /// <summary>The same tensors with the core rotated to its own HOSVD.</summary>
    public Tucker Diagonalized()
    {
        var inner = Hosvd(Core, Ranks);
        return new Tucker(inner.Core, [.. Factors.Zip(inner.Factors, (factor, rotation) => factor.bmm(rotation))]);
    }

    /// <summary>The same tensors with the lengths of the factors' columns moved into the core, whose zeros stay.</summary>
    public Tucker WithUnitColumns()
    {
        var core = Core;
        var factors = new Tensor[Factors.Length];
        for (var mode = 0; mode < factors.Length; mode++)
        {
            var lengths = Factors[mode].Squared().sum(1, keepdim: true).sqrt().AtLeast(1e-300);
            factors[mode] = Factors[mode] / lengths;

            long[] alongMode = [-1, .. Enumerable.Repeat(1L, factors.Length)];
            alongMode[mode + 1] = Core.size(mode + 1);
            core *= lengths.view(alongMode);
        }

        return new Tucker(core, factors);
    }

    /// <summary>This with zeros for the core entries no larger than <paramref name="absolute"/> plus a share of the member's largest.</summary>
    public Tucker Thresholded(double share, double absolute = 0)
    {
        var magnitudes = Core.flatten(1).Magnitude();
        var threshold = magnitudes.amax([1], keepdim: true).Times(share).Plus(absolute);
        var isSmall = magnitudes.le(threshold).view(Core.Sizes());
        return this with { Core = Core.Fill(isSmall, 0) };
    }

    /// <summary>This for the members where <paramref name="members"/>, [batch], holds, and <paramref name="otherwise"/> for the rest.</summary>
    public Tucker Where(Tensor members, Tucker otherwise) =>
        new(members.Choose(Core, otherwise.Core), [.. Factors.Zip(otherwise.Factors, members.Choose)]);

    /// <summary>One change made to the core and to each factor.</summary>
    public Tucker Map(Func<Tensor, Tensor> change) => new(change(Core), [.. Factors.Select(change)]);

    /// <summary>The leading vectors of each unfolding, by as few SVDs as the shape allows.</summary>
    private static Tensor[] HosvdFactors(Tensor tensor, IReadOnlyList<long> ranks)
    {
        if (ranks.Count == 2)
        {
            return MatrixFactors(tensor, ranks);
        }

        var modesAreAlike = tensor.Sizes()[1..].Zip(ranks).Distinct().Count() == 1;
        if (modesAreAlike)
        {
            return CubeFactors(tensor, ranks.Count, ranks[0]);
        }

        return [.. ranks.Select((rank, mode) => LeadingVectors(tensor.Unfold(mode), rank))];
    }

    /// <summary>One SVD of a matrix gives both factors.</summary>
    private static Tensor[] MatrixFactors(Tensor matrix, IReadOnlyList<long> ranks)
    {
        var shorterSide = Math.Min(matrix.size(1), matrix.size(2));
        var (left, _, right) = linalg.svd(matrix, fullMatrices: ranks.Max() > shorterSide);
        return [FirstColumns(left, ranks[0]), FirstColumns(right.mT, ranks[1])];
    }

    /// <summary>The unfoldings of a cube have one shape, and so share one call.</summary>
    private static Tensor[] CubeFactors(Tensor cube, int order, long rank)
    {
        List<Tensor> eachModeFirst = [cube];
        for (var mode = 1; mode < order; mode++)
        {
            eachModeFirst.Add(cube.movedim([mode + 1], [1]));
        }

        var unfoldings = cat(eachModeFirst, 0).reshape(order, cube.size(0), cube.size(1), -1);
        var vectors = LeadingVectors(unfoldings, rank);
        return [.. Enumerable.Range(0, order).Select(mode => vectors.select(0, mode))];
    }

    private static Tensor FirstColumns(Tensor vectors, long count)
    {
        var first = count == vectors.size(-1) ? vectors : vectors.narrow(-1, 0, count);
        return first.contiguous().WithFixedSigns();
    }

    private Tensor SquaredCoreNorm() => Core.flatten(1).Squared().sum(1);
}
