using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.Intrinsics.X86;

namespace NaCT2.Torch.Algebra;

/// <summary>The processor's instructions that the hand-written products share.</summary>
internal static unsafe class Simd
{
    /// <summary>Asks for the memory at an address to be brought into the cache. The address need not be valid.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static void Prefetch(void* address)
    {
        if (Sse.IsSupported)
        {
            Sse.Prefetch1(address);
        }
    }

    /// <summary>left · right + sum for float or double, fused where the processor can.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static Vector<T> MultiplyAdd<T>(Vector<T> left, Vector<T> right, Vector<T> sum) =>
        typeof(T) == typeof(float)
            ? Vector.MultiplyAddEstimate(left.As<T, float>(), right.As<T, float>(), sum.As<T, float>()).As<float, T>()
            : Vector.MultiplyAddEstimate(left.As<T, double>(), right.As<T, double>(), sum.As<T, double>()).As<double, T>();
}

/// <summary>Two running sums of products that have a factor in common. As a local variable it stays in registers.</summary>
internal struct SumPair<T>
{
    public Vector<T> First;
    public Vector<T> Second;

    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public void Add(Vector<T> common, Vector<T> first, Vector<T> second)
    {
        First = Simd.MultiplyAdd(common, first, First);
        Second = Simd.MultiplyAdd(common, second, Second);
    }
}
