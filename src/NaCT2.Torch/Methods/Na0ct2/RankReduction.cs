using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Brings tensors down to given ranks, so that their predictions change as little as they can. Truncating their HOSVD loses far more.</summary>
internal static class RankReduction
{
    private const int Steps = 200;
    private const double Rate = 0.1;

    /// <param name="tensors">[members, …shape].</param>
    /// <param name="ranks">One for each mode.</param>
    /// <param name="gradient">XᵀX times such tensors. It owes nothing to y, so held-out samples take part.</param>
    public static Tensor Of(Tensor tensors, long[] ranks, Func<Tensor, Tensor> gradient)
    {
        using var scope = NewDisposeScope();
        using var ordinary = inference_mode(false);
        static Tensor Size(Tensor values) =>
            values.flatten(1).Squared().mean([1]).sqrt().AtLeast(1e-300).view([-1, .. values.Sizes()[1..].Select(_ => 1L)]);
        var unit = Size(tensors);
        var target = tensors / unit;
        Tensor[] parts = [.. Tucker.Hosvd(target, ranks).Tensors.Select(part => part.clone())];
        var adam = new Adam(parts, Array.ConvertAll(parts, Size), Rate, Steps);
        Array.ForEach(parts, part => part.requires_grad_());
        for (var step = 0; step < Steps; step++)
        {
            using var one = NewDisposeScope();
            using var recording = enable_grad();
            var composed = parts[0].Expand(parts[1..]);
            adam.Step(autograd.grad([composed], parts, [gradient(composed.detach() - target)]));
        }

        return scope.MoveToOuter(parts[0].Expand(parts[1..]).detach() * unit);
    }
}
