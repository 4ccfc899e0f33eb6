using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>Reads and writes NumPy's <c>.npy</c> and <c>.npz</c> files.</summary>
public static class Npy
{
    /// <summary>Loads an array of any real or boolean type, in either byte order and in C or Fortran order, on the CPU.</summary>
    /// <param name="path">A <c>.npy</c> or <c>.npz</c> file.</param>
    /// <param name="key">Which array of a <c>.npz</c> file, when it has several.</param>
    /// <exception cref="ArgumentException">The file is missing, damaged or too large, or holds no plain numbers.</exception>
    public static Tensor Load(string path, string? key = null)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(Read(path, key, ReadArray));
    }

    /// <summary>Saves a tensor as a <c>.npy</c> file, which appears whole or not at all.</summary>
    public static void Save(string path, Tensor tensor) => Files.Write(path, stream => Write(stream, tensor));

    /// <summary>Hands the content, length and name of the chosen array's file to <paramref name="read"/>.</summary>
    /// <param name="path">A <c>.npy</c> or <c>.npz</c> file.</param>
    /// <param name="key">The array that must be there.</param>
    /// <param name="read">Reads a <c>.npy</c> file.</param>
    /// <param name="usualKey">The array to take among several when no key is given.</param>
    internal static T Read<T>(string path, string? key, Func<Stream, long, string, T> read, string? usualKey = null)
    {
        using var stream = Files.Open(path);
        if (!NpzArchive.IsArchive(stream))
        {
            Require.That(key is null, $"{path} holds one array, with no name. Leave out '{key}'.");
            return read(stream, stream.Length, path);
        }

        using var archive = new NpzArchive(stream, path);
        var keys = archive.Keys;
        key ??= keys.Length == 1 ? keys[0] : Array.Find(keys, name => name.Equals(usualKey, StringComparison.OrdinalIgnoreCase));
        Require.That(keys.Length > 0, $"{path} holds no array. Write it with numpy.savez.");
        Require.That(keys.Contains(key), $"{path} holds the arrays {string.Join(", ", keys)}. Name one of them, as in {path}:{keys[0]}.");
        return archive.Read(key + ".npy", read);
    }

    internal static Tensor ReadArray(Stream stream, long length, string name)
    {
        var header = NpyHeader.Read(stream, length, name);
        return header.Type.Read(stream, header.Shape, header.FortranOrder, name);
    }

    internal static void Write(Stream stream, Tensor tensor)
    {
        Require.That(!tensor.is_complex(), "Complex tensors are not saved. Save the real and imaginary parts along one more axis.");
        using var scope = NewDisposeScope();
        var type = StoredType.Of(tensor.dtype) is null ? float32 : tensor.dtype;
        var values = tensor.Borrow().to(type, CPU).contiguous();
        NpyHeader.Write(stream, StoredType.Of(values.dtype)!, values.shape);
        foreach (var piece in StoredType.Pieces(values))
        {
            stream.Write(piece.bytes);
        }
    }
}
