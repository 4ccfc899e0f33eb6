using System.Runtime.InteropServices;

namespace NaCT2.Torch.Runtime;

/// <summary>The switches by which OpenMP and MKL limit the calling thread alone. libtorch's own setting holds for the whole process.</summary>
internal static unsafe class ThreadLimits
{
    // The addresses of the native functions, or 0 for one that this libtorch lacks.
    private static readonly Lazy<nint> OpenMpSwitch = new(() => FindExport("omp_set_num_threads"));
    private static readonly Lazy<nint> MklSwitch = new(() => FindExport("MKL_Set_Num_Threads_Local"));

    public static bool AreAvailable => OpenMpSwitch.Value != 0;

    public static void SetOpenMp(int threads)
    {
        if (OpenMpSwitch.Value != 0)
        {
            ((delegate* unmanaged<int, void>)OpenMpSwitch.Value)(threads);
        }
    }

    /// <summary>Gives the limit that held before. A limit of 0 means the process's own.</summary>
    public static int SetMkl(int threads) => MklSwitch.Value == 0 ? 0 : ((delegate* unmanaged<int, int>)MklSwitch.Value)(threads);

    private static nint FindExport(string symbol)
    {
        InitializeDeviceType(DeviceType.CPU);
        foreach (var name in (string[])["torch_cpu", "libiomp5md"])
        {
            if (
                NativeLibrary.TryLoad(name, typeof(torch).Assembly, null, out var library)
                && NativeLibrary.TryGetExport(library, symbol, out var address)
            )
            {
                return address;
            }
        }

        return 0;
    }
}
