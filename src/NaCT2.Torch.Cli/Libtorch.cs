using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;

namespace NaCT2.Torch.Cli;

/// <summary>Loads libtorch, or says why it cannot be loaded. TorchSharp's own message blames a missing package whatever the cause.</summary>
internal static class Libtorch
{
    /// <summary>The first use of TorchSharp.</summary>
    public static IDisposable OpenScope()
    {
        try
        {
            return Open();
        }
        catch (Exception error) when (error is TypeInitializationException or NotSupportedException or DllNotFoundException)
        {
            throw new DllNotFoundException(Advice(LoaderError() ?? error.GetBaseException().Message));
        }
    }

    /// <summary>What to do about an error of the system's loader.</summary>
    public static string Advice(string cause) =>
        $"libtorch cannot be loaded. {CureFor(cause)} The loader says: {cause.ReplaceLineEndings(" ").Trim()}";

    /// <summary>The system's loader gives no code, only the name of the library or symbol that it lacks.</summary>
    private static string CureFor(string cause)
    {
        bool Lacks(string name) => cause.Contains(name, StringComparison.Ordinal);

        if (Lacks("GLIBC_"))
        {
            return "It needs glibc 2.34 or later, which Rocky and RHEL 8 lack. Use a newer system, or a container such as Debian 12.";
        }

        if (Lacks("GLIBCXX_") || Lacks("CXXABI_"))
        {
            return "It needs the libstdc++ of GCC 12 or later, which Rocky and RHEL 8 and 9 lack. Put a newer one, such as conda-forge's libstdcxx, on LD_LIBRARY_PATH, or use a container such as Debian 12.";
        }

        if (Lacks("libomp"))
        {
            return "It needs Homebrew's OpenMP: run brew install libomp.";
        }

        return "Install nact2 again for this platform. It needs glibc 2.34 and GCC 12's libstdc++ on Linux, Homebrew's libomp on macOS, and the Visual C++ runtime on Windows.";
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static DisposeScope Open()
    {
        InitializeDeviceType(DeviceType.CPU);
        return NewDisposeScope();
    }

    private static string FileOf(string library)
    {
        if (OperatingSystem.IsWindows())
        {
            return $"{library}.dll";
        }

        return OperatingSystem.IsMacOS() ? $"lib{library}.dylib" : $"lib{library}.so";
    }

    private static string? LoaderError()
    {
        try
        {
            NativeLibrary.Load(Path.Combine(AppContext.BaseDirectory, FileOf("torch_cpu")));
            NativeLibrary.Load(Path.Combine(AppContext.BaseDirectory, FileOf("LibTorchSharp")));
            return null;
        }
        catch (Exception error) when (error is DllNotFoundException or BadImageFormatException)
        {
            // The runtime's own advice comes first, and the loader's words last.
            return error.Message.Split('\n', StringSplitOptions.RemoveEmptyEntries)[^1];
        }
    }
}
