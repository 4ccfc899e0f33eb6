using System.Runtime.InteropServices;

namespace NaCT2.Torch.Runtime;

/// <summary>Allocates tensors that are about to be filled whole.</summary>
internal static unsafe class LargeArrays
{
    private const long HugePage = 1 << 21;
    private const long MinBytesForHugePages = 16 * HugePage;

    // MADV_HUGEPAGE.
    private const int AdviseHugePages = 14;

    private static readonly nint Madvise = FindMadvise();

    /// <summary>On Linux it asks for huge pages, as NumPy does: faulting in small ones takes longer than reading a cached file.</summary>
    public static Tensor Empty(long[] shape, ScalarType type, Device device)
    {
        var tensor = empty(shape, type, device);
        var bytes = tensor.NumberOfElements * tensor.ElementSize;
        if (Madvise != 0 && device.type == DeviceType.CPU && bytes >= MinBytesForHugePages)
        {
            var aligned = ((long)tensor.Address() + HugePage - 1) / HugePage * HugePage;
            _ = ((delegate* unmanaged<nint, nint, int, int>)Madvise)((nint)aligned, (nint)(bytes - HugePage), AdviseHugePages);
        }

        return tensor;
    }

    /// <summary>glibc keeps freed memory only up to twice the largest block that it has seen freed, and beyond that each step's arrays would be faulted in anew.</summary>
    /// <remarks>This block is never touched, and so costs nothing.</remarks>
    public static void KeepFreedMemory() => empty([30 << 20], uint8, CPU).Dispose();

    /// <summary>The address of Linux's <c>madvise</c>, or 0.</summary>
    private static nint FindMadvise()
    {
        if (OperatingSystem.IsLinux() && NativeLibrary.TryGetExport(NativeLibrary.GetMainProgramHandle(), "madvise", out var address))
        {
            return address;
        }

        return 0;
    }
}
