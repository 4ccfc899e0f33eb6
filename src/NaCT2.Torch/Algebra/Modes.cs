using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>Unfolding and mode products. Axis 0 is the batch; modes count from 0 after it.</summary>
internal static class Modes
{
    /// <summary>[batch, I₀, …] as [batch, I_mode, the other modes with the last fastest].</summary>
    public static Tensor Unfold(this Tensor tensor, int mode) =>
        tensor.movedim([mode + 1], [1]).reshape(tensor.size(0), tensor.size(mode + 1), -1);

    /// <summary>The inverse of <see cref="Unfold"/>, for tensors of <paramref name="shape"/>.</summary>
    public static Tensor Fold(this Tensor matrix, int mode, IReadOnlyList<long> shape) =>
        matrix.reshape([matrix.size(0), shape[mode], .. shape.Where((_, other) => other != mode)]).movedim([1], [mode + 1]);

    /// <summary>tensor ×_mode matrix.</summary>
    /// <param name="tensor">[batch, …, I, …].</param>
    /// <param name="matrix">[batch, J, I].</param>
    /// <param name="mode">The mode of size I.</param>
    public static Tensor ModeProduct(this Tensor tensor, Tensor matrix, int mode)
    {
        var shape = tensor.Sizes();
        long batch = shape[0],
            size = shape[mode + 1],
            before = shape[1..(mode + 1)].Product(),
            after = shape[(mode + 2)..].Product();
        var product =
            before == 1 ? matrix.bmm(tensor.reshape(batch, size, after))
            : after == 1 ? tensor.reshape(batch, before, size).bmm(matrix.mT)
            : matrix.unsqueeze(1).matmul(tensor.reshape(batch, before, size, after));
        shape[mode + 1] = matrix.size(1);
        return product.view(shape);
    }

    /// <summary>Sums each leading mode against a matrix. Each product moves its mode to the end, so none needs a copy.</summary>
    /// <param name="tensor">[batch, I₀, I₁, …], or with one more axis at the end.</param>
    /// <param name="matrices">For each mode, [batch, I, J].</param>
    /// <returns>[batch, that axis × J₀ × …, the last J].</returns>
    public static Tensor Contract(this Tensor tensor, IEnumerable<Tensor> matrices) =>
        matrices.Aggregate(tensor, (part, matrix) => part.reshape(part.size(0), matrix.size(1), -1).mT.bmm(matrix));

    /// <summary>Takes cores to full tensors: ×₀ U₀ ×₁ U₁ ….</summary>
    public static Tensor Expand(this Tensor core, IReadOnlyList<Tensor> factors) =>
        core.Contract(factors.Select(factor => factor.mT)).view([core.size(0), .. factors.Select(factor => factor.size(1))]);

    /// <summary>×₀ U₀ᵀ ×₁ U₁ᵀ …, leaving out the mode <paramref name="except"/>.</summary>
    public static Tensor Project(this Tensor tensor, IReadOnlyList<Tensor> factors, int except = -1) =>
        factors.Index().Aggregate(tensor, (part, factor) => factor.Index == except ? part : part.ModeProduct(factor.Item.mT, factor.Index));

    /// <summary>U₀ ⊗ U₁ ⊗ …: the matrix that takes a flattened core to the flattened tensor.</summary>
    public static Tensor Kronecker(IReadOnlyList<Tensor> factors) =>
        factors
            .Reverse()
            .Aggregate(
                (right, left) =>
                    (left.view(-1, left.size(1), 1, left.size(2), 1) * right.view(-1, 1, right.size(1), 1, right.size(2))).reshape(
                        left.size(0),
                        left.size(1) * right.size(1),
                        -1
                    )
            );

    /// <summary>The position in a tensor of <paramref name="shape"/> of a flat index, last index fastest.</summary>
    public static long[] Unravel(long index, IReadOnlyList<long> shape)
    {
        var position = new long[shape.Count];
        for (var mode = shape.Count - 1; mode >= 0; mode--)
        {
            (index, position[mode]) = Math.DivRem(index, shape[mode]);
        }

        return position;
    }

    /// <summary>Makes the largest entry of each column of […, I, R] positive, in place.</summary>
    /// <remarks>A singular vector's sign is arbitrary, and decides which way a noise draw points. This keeps a fit the same across LAPACK builds and under rounding.</remarks>
    public static Tensor WithFixedSigns(this Tensor vectors) =>
        vectors.mul_(vectors.gather(-2, vectors.Magnitude().argmax(-2, keepdim: true)).sign_());
}
