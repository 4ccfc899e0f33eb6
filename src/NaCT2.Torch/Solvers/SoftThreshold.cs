using System.Runtime.CompilerServices;

namespace NaCT2.Torch.Solvers;

/// <summary>The step along one coordinate under a lasso.</summary>
internal static class SoftThreshold
{
    /// <summary>The value moved towards 0 by <paramref name="threshold"/>, but not past it: the proximal map of threshold·|·|.</summary>
    [MethodImpl(MethodImplOptions.AggressiveInlining)]
    public static double Of(double value, double threshold) => Math.CopySign(Math.Max(Math.Abs(value) - threshold, 0), value);
}
