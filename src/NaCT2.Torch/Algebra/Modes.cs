using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Algebra;

/// <summary>Unfolding and mode products. Axis 0 is the batch; modes count from 0 after it.</summary>
internal static class Modes
{
    /// <summary>[batch, I₀, …] as [batch, I_mode, the other modes with the last fastest].</summary>
    public static Tensor Unfold(this Tensor tensor, int mode) =>
        tensor.movedim([mode + 1], [1]).reshape(tensor.size(0), tensor.size(mode + 1), -1);

    /// <summary>The inverse of <see cref="Unfold"/>, for tensors of <paramref name="shape"/>.</summary>
    public static Tensor Fold(this Tensor matrix, int mode, IReadOnlyList<long> shape)
    {
        var otherSizes = shape.Where((_, other) => other != mode);
        return matrix.reshape([matrix.size(0), shape[mode], .. otherSizes]).movedim([1], [mode + 1]);
    }

    /// <summary>tensor ×_mode matrix.</summary>
    /// <param name="tensor">[batch, …, I, …].</param>
    /// <param name="matrix">[batch, J, I].</param>
    /// <param name="mode">The mode of size I.</param>
    public static Tensor ModeProduct(this Tensor tensor, Tensor matrix, int mode)
    {
        var shape = tensor.Sizes();
        var batch = shape[0];
        var size = shape[mode + 1];
        var before = shape[1..(mode + 1)].Product();
        var after = shape[(mode + 2)..].Product();

        // The first and the last mode each take one product for a member. One between them takes many.
        Tensor product;
        if (before == 1)
        {
            product = matrix.bmm(tensor.reshape(batch, size, after));
        }
        else if (after == 1)
        {
            product = tensor.reshape(batch, before, size).bmm(matrix.mT);
        }
        else
        {
            product = matrix.unsqueeze(1).matmul(tensor.reshape(batch, before, size, after));
        }

        shape[mode + 1] = matrix.size(1);
        return product.view(shape);
    }

    /// <summary>Sums each leading mode against a matrix. Each product moves its mode to the end, so none needs a copy.</summary>
    /// <param name="tensor">[batch, I₀, I₁, …], or with one more axis at the end.</param>
    /// <param name="matrices">For each mode, [batch, I, J].</param>
    /// <returns>[batch, that axis × J₀ × …, the last J].</returns>
    public static Tensor Contract(this Tensor tensor, IEnumerable<Tensor> matrices)
    {
        foreach (var matrix in matrices)
        {
            var leadingModeLast = tensor.reshape(tensor.size(0), matrix.size(1), -1).mT;
            tensor = leadingModeLast.bmm(matrix);
        }

        return tensor;
    }

    /// <summary>Takes cores to full tensors: ×₀ U₀ ×₁ U₁ ….</summary>
    /// <param name="core">[batch, R₀, R₁, …].</param>
    /// <param name="factors">For each mode, [batch, I, R].</param>
    public static Tensor Expand(this Tensor core, IReadOnlyList<Tensor> factors)
    {
        var shape = factors.Select(factor => factor.size(1));
        return core.Contract(factors.Select(factor => factor.mT)).view([core.size(0), .. shape]);
    }

    /// <summary>×₀ U₀ᵀ ×₁ U₁ᵀ ….</summary>
    /// <param name="tensor">[batch, I₀, I₁, …].</param>
    /// <param name="factors">For each mode, [batch, I, R].</param>
    /// <param name="except">A mode to leave as it is.</param>
    public static Tensor Project(this Tensor tensor, IReadOnlyList<Tensor> factors, int except = -1)
    {
        for (var mode = 0; mode < factors.Count; mode++)
        {
            if (mode != except)
            {
                tensor = tensor.ModeProduct(factors[mode].mT, mode);
            }
        }

        return tensor;
    }

    /// <summary>U₀ ⊗ U₁ ⊗ …: the matrix [batch, Π I, Π R] that takes a flattened core to the flattened tensor.</summary>
    /// <param name="factors">For each mode, [batch, I, R].</param>
    public static Tensor Kronecker(IReadOnlyList<Tensor> factors)
    {
        var product = factors[^1];
        for (var mode = factors.Count - 2; mode >= 0; mode--)
        {
            var factor = factors[mode];
            var blocks = factor.view(-1, factor.size(1), 1, factor.size(2), 1) * product.view(-1, 1, product.size(1), 1, product.size(2));
            product = blocks.reshape(factor.size(0), factor.size(1) * product.size(1), -1);
        }

        return product;
    }

    /// <summary>The position in a tensor of <paramref name="shape"/> of a flat index, last index fastest.</summary>
    public static long[] Unravel(long index, IReadOnlyList<long> shape)
    {
        var position = new long[shape.Count];
        for (var mode = shape.Count - 1; mode >= 0; mode--)
        {
            position[mode] = index % shape[mode];
            index /= shape[mode];
        }

        return position;
    }

    /// <summary>Makes the largest entry of each column of […, I, R] positive, in place.</summary>
    /// <remarks>A singular vector's sign is arbitrary, and decides which way a noise draw points. This keeps a fit the same across LAPACK builds and under rounding.</remarks>
    public static Tensor WithFixedSigns(this Tensor vectors) => vectors.mul_(vectors.ColumnSigns());

    /// <summary>The sign of the largest entry of each column: […, I, R] to […, 1, R].</summary>
    public static Tensor ColumnSigns(this Tensor vectors)
    {
        var largest = vectors.Magnitude().argmax(-2, keepdim: true);
        return vectors.gather(-2, largest).sign_();
    }
}
