namespace NaCT2.Torch.Arrays;

/// <summary>The two orders in which files keep an array.</summary>
internal static class AxisOrder
{
    /// <summary>A view with all axes from <paramref name="first"/> on in reverse order: Fortran order as C order.</summary>
    public static Tensor ReverseAxes(this Tensor tensor, int first = 0)
    {
        var order = (int)tensor.dim();
        if (order == 0)
        {
            return tensor;
        }

        long[] axes = [.. Enumerable.Range(0, order)];
        axes.AsSpan(Math.Min(first, order)).Reverse();
        return tensor.permute(axes);
    }
}
