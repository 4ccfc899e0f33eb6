using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Ridge;

/// <summary>The directions of B that are orthonormal under one prior and make each fold's Hessian diagonal. On them the ridge has a closed form.</summary>
/// <remarks>It costs a decomposition for each fold, and then serves every penalty, output and data set that has those folds.</remarks>
/// <param name="Values">[members, 1, directions]: the eigenvalues.</param>
/// <param name="Duals">[members, directions, width].</param>
/// <param name="HeldOut">[members, directions, most scored]: each direction's predictions of the samples that its fold scores.</param>
/// <param name="LargestValue">Over the members, on average.</param>
internal sealed record Eigenbasis(Tensor Values, Tensor Duals, Tensor HeldOut, double LargestValue)
{
    // An eigenvalue below this share of the largest is rounding, and its direction is left at zero.
    private const double SmallestSingle = 3e-7;
    private const double SmallestDouble = 1e-14;

    public IEnumerable<Tensor> Tensors => [Values, Duals, HeldOut];

    /// <param name="kernel">X under the prior.</param>
    /// <param name="root">Dual vectors R, [members, directions, width], with a Hessian of RᵀR.</param>
    /// <param name="heldOut">Takes images to their held-out predictions.</param>
    public static Eigenbasis Of(Kernel kernel, Tensor root, Func<Tensor, Tensor> heldOut)
    {
        using var scope = NewDisposeScope();
        var typedRoot = root.to(kernel.Type);
        var images = kernel.Image(typedRoot);
        var products = typedRoot.bmm(images.mT);
        var (values, vectors) = linalg.eigh(products.Plus(products.mT).Times(0.5));

        var largest = values.amax([1], keepdim: true);
        var isRounding = values.le(largest.Times(kernel.Type == float32 ? SmallestSingle : SmallestDouble));
        var rotation = (vectors * values.rsqrt().Fill(isRounding, 0).unsqueeze(1)).mT;
        var basis = new Eigenbasis(
            values.Fill(isRounding, 0).unsqueeze(1),
            rotation.bmm(typedRoot),
            rotation.bmm(heldOut(images)),
            largest.Read().Average()
        );
        scope.MoveToOuter(basis.Tensors);
        return basis;
    }
}
