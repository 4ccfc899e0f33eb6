using System.Runtime.InteropServices;
using System.Security.Cryptography;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>Short hashes that tell one model or data set from another in a log.</summary>
internal static class Fingerprint
{
    public static string Of(StoredModel model) => Of([model.Arrays[ArrayNames.Coefficients].Values, model.Intercepts]);

    /// <summary>Of X it reads only the first and the last sample.</summary>
    public static string Of(TensorDataset data)
    {
        using var scope = NewDisposeScope();
        Tensor?[] parts =
        [
            data.X.Read(0, 1),
            data.X.Read(data.X.Count - 1, 1),
            data.Y,
            data.Groups,
            data.Weights,
            data.Offset,
            data.Covariates,
            data.Folds,
            .. new[] { data.Strata, data.Entry }.OfType<Tensor>(),
        ];
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (var piece in parts.SelectMany(part => (Tensor?[]?)part?.Borrow().flatten().split(1 << 20) ?? [null]))
        {
            using var step = NewDisposeScope();
            hash.AppendData(MemoryMarshal.AsBytes<double>(piece?.to(float32).Read() ?? [double.MaxValue]));
        }

        return Shortened(hash);
    }

    /// <summary>Of each file it reads only both ends.</summary>
    public static string OfFiles(string[] paths)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        Array.ForEach(paths, path => hash.AppendData([.. Files.Start(path, 1 << 16), .. Files.End(path, 1 << 16)]));
        return Shortened(hash);
    }

    private static string Of(double[][] arrays)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        Array.ForEach(arrays, values => hash.AppendData(MemoryMarshal.AsBytes<double>(values)));
        return Shortened(hash);
    }

    private static string Shortened(IncrementalHash hash) => Convert.ToHexStringLower(hash.GetHashAndReset())[..16];
}
