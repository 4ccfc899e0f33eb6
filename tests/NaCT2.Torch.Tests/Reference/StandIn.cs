#nullable enable
using System.Runtime.InteropServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>What some work asked of the stand-in CUDA device. A wait is a read, an upload, or an operation that must hear back.</summary>
internal sealed record DeviceCounts(long Launches, long Waits, double Float32Share, long Refusals, long UploadedBytes, long PeakBytes);

/// <summary>The counters of a stand-in CUDA device that was preloaded into this process, and the problem that is counted on it.</summary>
internal static class StandIn
{
    private delegate long Counter(int which);

    public static bool IsLoaded => Export<Action>("fakecuda_reset") is not null;

    public static DeviceCounts Count(Action work)
    {
        Export<Action>("fakecuda_reset")!();
        work();
        var count = Export<Counter>("fakecuda_count")!;
        return new(count(0), count(1) + count(3) + count(5), count(7) / (double)(count(6) + count(7)), count(12), count(4), count(11));
    }

    /// <summary>200 smooth float32 samples of 16 × 16 × 8. Each outcome is the sum over a box of its own, plus noise.</summary>
    public static TensorDataset Problem(int outcomes, Family family)
    {
        Tensor Normal(ulong seed, params long[] shape)
        {
            var values = new double[shape.Product()];
            new RandomStream(seed).FillNormal(values);
            return Host.Upload(values, CPU, shape);
        }

        var x = nn.functional.avg_pool3d(Normal(1, 200, 1, 18, 18, 10), [3, 3, 3], [1, 1, 1]).squeeze(1);
        var sums = stack(
            Enumerable.Range(0, outcomes).Select(at => x.narrow(1, at % 11, 5).narrow(2, at % 7, 6).narrow(3, 2, 3).sum([1L, 2, 3])),
            1
        );
        var y = (sums / sums.std(0)).Plus(Normal(2, 200, outcomes).Times(0.5));
        return new TensorDataset(x.to(float32), family == Family.Binomial ? y.Above(0) : y);
    }

    private static T? Export<T>(string name)
        where T : Delegate =>
        NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), name, out var address)
            ? Marshal.GetDelegateForFunctionPointer<T>(address)
            : null;
}
