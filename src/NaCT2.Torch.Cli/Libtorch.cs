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
    public static string Advice(string cause)
    {
        bool Has(string word) => cause.Contains(word, StringComparison.Ordinal);
        var cure =
            Has("GLIBC_")
                ? "It needs glibc 2.34 or later, which Rocky and RHEL 8 lack. Use a newer system, or a container such as Debian 12."
            : Has("GLIBCXX_") || Has("CXXABI_")
                ? "It needs the libstdc++ of GCC 12 or later, which Rocky and RHEL 8 and 9 lack. Put a newer one, such as conda-forge's libstdcxx, on LD_LIBRARY_PATH, or use a container such as Debian 12."
            : Has("libomp") ? "It needs Homebrew's OpenMP: run brew install libomp."
            : "Install nact2 again for this platform. It needs glibc 2.34 and GCC 12's libstdc++ on Linux, Homebrew's libomp on macOS, and the Visual C++ runtime on Windows.";
        return $"libtorch cannot be loaded. {cure} The loader says: {cause.ReplaceLineEndings(" ").Trim()}";
    }

    [MethodImpl(MethodImplOptions.NoInlining)]
    private static DisposeScope Open()
    {
        InitializeDeviceType(DeviceType.CPU);
        return NewDisposeScope();
    }

    private static string? LoaderError()
    {
        var (prefix, extension) = OperatingSystem.IsWindows() ? ("", ".dll") : ("lib", OperatingSystem.IsMacOS() ? ".dylib" : ".so");
        try
        {
            Array.ForEach(["torch_cpu", "LibTorchSharp"], name =>
                NativeLibrary.Load(Path.Combine(AppContext.BaseDirectory, prefix + name + extension))
            );
            return null;
        }
        catch (Exception error) when (error is DllNotFoundException or BadImageFormatException)
        {
            // The runtime's own advice comes first, and the loader's words last.
            return error.Message.Split('\n', StringSplitOptions.RemoveEmptyEntries)[^1];
        }
    }
}
