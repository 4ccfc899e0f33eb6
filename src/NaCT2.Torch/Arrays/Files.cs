using Microsoft.Win32.SafeHandles;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>The checks that every reader makes, and the one way in which files are written.</summary>
internal static class Files
{
    /// <summary>Deflate cannot expand its input by more than this.</summary>
    public const long LargestInflation = 1032;

    // The codes of a full disk or quota: ENOSPC, EDQUOT on Linux and on macOS, and Windows's two.
    private static readonly int[] OutOfRoomCodes = [28, 122, 69, unchecked((int)0x80070070), unchecked((int)0x80070027)];

    /// <summary>The most that one array may take in memory: four fifths of what the machine or the container has.</summary>
    public static long Limit { get; } = GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 5 * 4;

    public static FileStream Open(string path)
    {
        Require.That(!Directory.Exists(path), $"{path} is a folder. Give a file.");
        Require.That(File.Exists(path), $"{path} does not exist. Check the path.");
        FileLedger.Current?.Reads(path);
        return File.OpenRead(path);
    }

    public static string Damaged(string name, string cause) => $"{name} is damaged or truncated: {cause}. Copy or write the file again.";

    /// <summary>Checks the sizes that a header claims against the bytes that can follow it.</summary>
    public static void CheckSize(long[] shape, int valueSize, long available, string name)
    {
        // An axis of length zero must not hide absurd sizes on the others.
        var bytes = shape.Aggregate((double)valueSize, (product, size) => product * Math.Max(size, 1));
        Require.That(
            shape.Contains(0) ? bytes < int.MaxValue : bytes <= available,
            Damaged(
                name,
                $"its header describes {Text.Shape(shape)} values ({Text.Bytes(bytes)}), but at most {Text.Bytes(Math.Max(available, 0))} follow"
            )
        );
    }

    public static void CheckLimit(double bytes, string name) =>
        Require.That(
            bytes <= Limit,
            $"{name} needs {Text.Bytes(bytes)} in memory, and the limit is {Text.Bytes(Limit)}, four fifths of this machine's. "
                + "Save the samples as a .npy or HDF5 file, or as a file each, which are read in blocks."
        );

    /// <summary>The first bytes of a file, or all if it is shorter.</summary>
    public static byte[] Start(string path, int count)
    {
        using var reader = new BinaryReader(Open(path));
        return reader.ReadBytes(count);
    }

    /// <summary>Its last bytes, likewise.</summary>
    public static byte[] End(string path, int count)
    {
        using var reader = new BinaryReader(Open(path));
        reader.BaseStream.Position = Math.Max(reader.BaseStream.Length - count, 0);
        return reader.ReadBytes(count);
    }

    public static byte[] ReadBytes(Stream stream, int count, string name)
    {
        var bytes = new byte[count];
        ReadExactly(stream, bytes, name);
        return bytes;
    }

    public static void ReadExactly(Stream stream, Span<byte> target, string name)
    {
        if (stream.ReadAtLeast(target, target.Length, throwOnEndOfStream: false) < target.Length)
        {
            throw new ArgumentException(Damaged(name, "it ends early"));
        }
    }

    /// <summary>Reports a broken compressed stream as bad input.</summary>
    public static T Unpacking<T>(string name, Func<T> read)
    {
        try
        {
            return read();
        }
        catch (Exception error) when (error is InvalidDataException or IOException or NotSupportedException or ArgumentOutOfRangeException)
        {
            throw new ArgumentException(
                Damaged(name, $"it cannot be unpacked{(error is InvalidDataException ? "" : $" ({error.Message.TrimEnd('.')})")}"),
                error
            );
        }
    }

    /// <summary>Runs a library that fails with exceptions of every kind. Only a read past the end proves damage. Our own refusals name the file, and pass.</summary>
    /// <param name="name">The file.</param>
    /// <param name="cause">What could not be done.</param>
    /// <param name="cure">How to write it in a way that can be read.</param>
    /// <param name="parse">The library's work.</param>
    public static T Parsing<T>(string name, string cause, string cure, Func<T> parse)
    {
        try
        {
            return parse();
        }
        catch (Exception error) when (error is not OperationCanceledException && !IsOwnRefusal(error, name))
        {
            var innermost = error.GetBaseException();
            if (innermost is EndOfStreamException)
            {
                throw new ArgumentException(Damaged(name, "it ends early"), error);
            }

            var detail = innermost.Message.Split('\n')[0].TrimEnd('.');
            throw new ArgumentException($"{name} has a feature that is not supported, or has been altered: {cause} ({detail}). {cure}.", error);
        }
    }

    /// <summary>A temporary file with room for so many bytes, which is gone once its handle is closed.</summary>
    public static SafeFileHandle OpenScratch(long bytes)
    {
        var path = Path.Combine(Path.GetTempPath(), $"nact2-{Guid.NewGuid():N}.tmp");
        try
        {
            var options = OperatingSystem.IsWindows() ? FileOptions.DeleteOnClose : FileOptions.None;
            var file = File.OpenHandle(path, FileMode.CreateNew, FileAccess.ReadWrite, FileShare.None, options, preallocationSize: bytes);
            if (!OperatingSystem.IsWindows())
            {
                File.Delete(path);
            }

            return file;
        }
        catch (Exception error) when (error is IOException or UnauthorizedAccessException)
        {
            throw new ArgumentException(
                $"{Text.Bytes(bytes)} of samples exceed the memory budget, and {Path.GetTempPath()} cannot take them. Raise the budget, or set TMPDIR to a folder with room.",
                error
            );
        }
    }

    /// <summary>Stops before any work is done for a file that could not be written.</summary>
    public static void CheckWritable(string path)
    {
        Require.That(!Directory.Exists(path), $"{path} is a folder. Give a file name.");
        var folder = Path.GetDirectoryName(FileLedger.RealPath(path));
        Require.That(Directory.Exists(folder), $"The folder {folder} does not exist. Create it, or write elsewhere.");
    }

    /// <summary>Writes a temporary file and renames it, so that the path holds the old file or the whole new one.</summary>
    /// <remarks>It writes through a symbolic link, and an old file's permissions stay.</remarks>
    public static void Write(string path, Action<Stream> write)
    {
        CheckWritable(path);
        FileLedger.Current?.Writes(path);
        path = FileLedger.RealPath(path);
        var temporary = $"{path}.{Guid.NewGuid():N}.tmp";
        try
        {
            using (var stream = new FileStream(temporary, FileMode.CreateNew))
            {
                if (!OperatingSystem.IsWindows() && File.Exists(path))
                {
                    File.SetUnixFileMode(stream.SafeFileHandle, File.GetUnixFileMode(path));
                }

                write(stream);
                stream.Flush(flushToDisk: true);
            }

            if (OperatingSystem.IsWindows() && File.Exists(path))
            {
                File.Replace(temporary, path, null);
            }
            else
            {
                File.Move(temporary, path, overwrite: true);
            }
        }
        catch (Exception error) when (IsOutOfRoom(error))
        {
            throw new IOException(
                $"There is no room to write {path}{(File.Exists(path) ? ", which is left as it was" : "")}. Free some space on its disk, or write elsewhere.",
                error
            );
        }
        finally
        {
            File.Delete(temporary);
        }
    }

    private static bool IsOwnRefusal(Exception error, string name) =>
        error.GetType() == typeof(ArgumentException) && error.Message.Contains(name, StringComparison.Ordinal);

    /// <summary>A full disk or quota; or a limit on a file's size, which .NET takes for a wrong length.</summary>
    private static bool IsOutOfRoom(Exception error) =>
        (error is IOException && OutOfRoomCodes.Contains(error.HResult)) || error is ArgumentOutOfRangeException { ParamName: "value" };
}
