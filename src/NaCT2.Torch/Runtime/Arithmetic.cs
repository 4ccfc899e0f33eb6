namespace NaCT2.Torch.Runtime;

/// <summary>Arithmetic that takes a scalar, with the scalar's lifetime under control.</summary>
/// <remarks>
/// TorchSharp's <c>a + b</c>, <c>a * 2</c>, <c>square()</c> and the like make a native <see cref="Scalar"/> that nothing keeps alive, so a
/// collection started by another thread can free it while libtorch still reads it. The engine calls these instead;
/// <c>a - b</c>, <c>a * b</c> and <c>a / b</c> between tensors make no scalar and are safe.
/// </remarks>
internal static class Arithmetic
{
    private static readonly Scalar Zero = 0;
    private static readonly Scalar One = 1.0;

    public static Tensor Plus(this Tensor left, Tensor right) => left.add(right, One);

    /// <summary>left + first · second, in one pass.</summary>
    public static Tensor PlusProduct(this Tensor left, Tensor first, Tensor second) => left.addcmul(first, second, One);

    /// <summary>The same, in place.</summary>
    public static Tensor AddProduct(this Tensor total, Tensor first, Tensor second) => total.addcmul_(first, second, One);

    public static void Accumulate(this Tensor total, Tensor addend) => total.add_(addend, One);

    public static Tensor Plus(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.add(s, One));

    public static Tensor Times(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.mul(s));

    public static Tensor Squared(this Tensor tensor) => tensor * tensor;

    public static Tensor Power(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.pow(s));

    public static Tensor AtLeast(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.clamp_min(s));

    public static Tensor AtMost(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.clamp_max(s));

    public static Tensor Above(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.gt(s));

    public static Tensor Below(this Tensor tensor, double value) => With(tensor, value, static (t, s) => t.lt(s));

    /// <summary>The tensor, with <paramref name="value"/> wherever <paramref name="mask"/> holds.</summary>
    public static Tensor Fill(this Tensor tensor, Tensor mask, double value)
    {
        using Scalar scalar = value;
        return tensor.masked_fill(mask, scalar);
    }

    public static void ZeroInPlace(this Tensor tensor, Tensor mask) => tensor.masked_fill_(mask, Zero);

    public static void ClipInPlace(this Tensor tensor, double limit)
    {
        using Scalar low = -limit;
        using Scalar high = limit;
        tensor.clamp_(low, high);
    }

    /// <summary>For each batch member, its slice of <paramref name="chosen"/> or of <paramref name="otherwise"/>.</summary>
    /// <param name="members">[batch] booleans.</param>
    /// <param name="chosen">[batch, …].</param>
    /// <param name="otherwise">[batch, …].</param>
    public static Tensor Choose(this Tensor members, Tensor chosen, Tensor otherwise)
    {
        var shape = new long[chosen.dim()];
        Array.Fill(shape, 1);
        shape[0] = -1;
        return members.view(shape).Either(chosen, otherwise);
    }

    /// <summary>Disposes of all that the scope owns but <paramref name="survivors"/>, which need not belong to it.</summary>
    public static void KeepOnly(this DisposeScope scope, params IEnumerable<Tensor?> survivors) =>
        scope.DisposeEverythingBut(survivors.OfType<IDisposable>().Where(scope.Contains).ToList());

    public static long Product(this IEnumerable<long> sizes) => sizes.Aggregate(1L, (product, size) => checked(product * size));

    private static Tensor With(Tensor tensor, double value, Func<Tensor, Scalar, Tensor> operation)
    {
        using Scalar scalar = value;
        return operation(tensor, scalar);
    }
}
