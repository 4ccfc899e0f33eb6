using System.Security.Cryptography;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Finds the samples whose X is the same in every value.</summary>
internal static class EqualSamples
{
    // Sums over equal samples may differ by the rounding of float32.
    private const double DistanceTolerance = 1e-6;

    /// <summary>For each sample, the first that is equal to it.</summary>
    /// <param name="x">X.</param>
    /// <param name="distances">Each sample's distance from some point, if that is known. Only samples that agree in it are then read.</param>
    /// <param name="cancellation">Checked at each block.</param>
    public static int[] Find(Samples x, double[]? distances, CancellationToken cancellation)
    {
        int[] originals = [.. Enumerable.Range(0, (int)x.Count)];
        var suspects = distances is null ? [.. originals] : WithTiedDistance(distances);
        var rows = x.Rows(suspects);
        Dictionary<string, int> firstWithHash = [];
        foreach (var (first, count) in rows.Blocks(CPU))
        {
            cancellation.ThrowIfCancellationRequested();
            using var scope = NewDisposeScope();
            var block = rows.Read(first, count).to(CPU).contiguous();
            for (var place = 0; place < count; place++)
            {
                var sample = suspects[first + place];
                var hash = Hash(block.narrow(0, place, 1));
                firstWithHash.TryAdd(hash, sample);
                originals[sample] = firstWithHash[hash];
            }
        }

        return originals;
    }

    private static int[] WithTiedDistance(double[] distances)
    {
        int[] order = [.. Enumerable.Range(0, distances.Length).OrderBy(sample => distances[sample])];
        var isTied = new bool[distances.Length];
        foreach (var (nearer, further) in order.Zip(order.Skip(1)))
        {
            if (distances[further] - distances[nearer] <= DistanceTolerance * distances[further])
            {
                isTied[nearer] = true;
                isTied[further] = true;
            }
        }

        return isTied.Positions();
    }

    private static string Hash(Tensor sample)
    {
        using var hash = IncrementalHash.CreateHash(HashAlgorithmName.SHA256);
        foreach (var piece in StoredType.Pieces(sample))
        {
            hash.AppendData(piece.bytes);
        }

        return Convert.ToHexString(hash.GetHashAndReset());
    }
}
