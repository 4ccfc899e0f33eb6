namespace NaCT2.Torch.Arrays;

/// <summary>The two orders in which files keep an array.</summary>
internal static class AxisOrder
{
    /// <summary>A view with all axes from <paramref name="first"/> on in reverse order: Fortran order as C order.</summary>
    public static Tensor ReverseAxes(this Tensor tensor, int first = 0)
    {
        var order = (int)tensor.dim();
        return order == 0
            ? tensor
            : tensor.permute([.. Enumerable.Range(0, order).Select(axis => axis < first ? axis : (long)(order - 1 + first - axis))]);
    }
}
