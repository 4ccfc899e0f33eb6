namespace NaCT2.Torch.Runtime;

/// <summary>The operations of an iteration that libtorch lacks on the META device.</summary>
/// <remarks>There each has a stand-in with the same shape and the same check of devices, so a step can be tried for stray CPU tensors without a GPU.</remarks>
internal static class MetaSafe
{
    public static Tensor Magnitude(this Tensor tensor) => IsMeta(tensor) ? tensor.neg() : tensor.abs();

    /// <summary>The tensor with <paramref name="value"/> in place of NaN and the infinities.</summary>
    public static Tensor FiniteOr(this Tensor tensor, double value) =>
        IsMeta(tensor) ? tensor.neg() : tensor.nan_to_num(value, value, value);

    public static Tensor Either(this Tensor mask, Tensor chosen, Tensor otherwise) =>
        IsMeta(mask) ? chosen * otherwise * mask : where(mask, chosen, otherwise);

    public static Tensor SolveTriangular(this Tensor triangle, Tensor right, bool upper) =>
        IsMeta(triangle) ? triangle.bmm(right) : linalg.solve_triangular(triangle, right, upper);

    private static bool IsMeta(Tensor tensor) => tensor.device_type == DeviceType.META;
}
