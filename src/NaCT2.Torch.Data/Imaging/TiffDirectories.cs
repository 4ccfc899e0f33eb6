using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>Checks what a TIFF's directories claim, because LibTiff allocates all of it before it reads any.</summary>
internal static class TiffDirectories
{
    /// <summary>LZW packs a blank picture further than deflate does.</summary>
    public const int LargestInflation = 4096;

    private const int MostPages = short.MaxValue - 1;
    private const int MostTags = 4096;
    private const int Width = 256,
        Height = 257,
        Channels = 277;

    /// <summary>Gives the number of directories, and leaves the stream at its start.</summary>
    public static int Check(Stream stream, string path)
    {
        var length = stream.Length;
        var start = Files.ReadBytes(stream, 4, path);
        Require.That(
            start is [(byte)'I', (byte)'I', 42 or 43, 0] or [(byte)'M', (byte)'M', 0, 42 or 43],
            $"{path} is not a TIFF image, or is damaged. Save it again."
        );
        Require.That(start[3] != 43, $"{path} is a big-endian BigTIFF, which cannot be read. Save it again: tiffcp -L {path} out.tif");
        long Next(int size) =>
            (start[0] == 'M' ? Files.ReadBytes(stream, size, path) : Files.ReadBytes(stream, size, path).Reverse()).Aggregate(
                0L,
                (value, digit) => (value << 8) | digit
            )
                is >= 0
                    and var read
                ? read
                : long.MaxValue;

        // BigTIFF has eight bytes for every count and offset.
        var word = start[2] == 43 ? 8 : 4;
        stream.Position = word;
        HashSet<long> seen = [];
        for (var (at, claimed) = (Next(word), 0.0); at != 0; at = Next(word))
        {
            Require.That(at < length && seen.Add(at), Files.Damaged(path, "a page lies beyond its end, or comes twice"));
            Require.That(seen.Count <= MostPages, $"{path} has over {MostPages} pages. Save the data as .npy or HDF5.");
            stream.Position = at;
            var (tags, values) = (Next(word == 8 ? 8 : 2), 1.0);
            Require.That(tags <= MostTags, Files.Damaged(path, $"a page claims {tags} tags"));
            while (tags-- > 0)
            {
                var (tag, size) = (
                    Next(2),
                    Next(2) switch
                    {
                        3 => 2,
                        16 => word,
                        _ => 4,
                    }
                );
                var (count, value) = (Next(word), Next(size));
                stream.Position += word - size;
                values *= tag is Width or Height or Channels ? value : 1;
                claimed += count;
            }

            Require.That(
                claimed <= 16.0 * length && values <= Math.Min(4 * Images.MostPixels, 8.0 * LargestInflation * length),
                Files.Damaged(path, "a page claims more than the file can hold, or over 100 million pixels")
            );
        }

        stream.Position = 0;
        return seen.Count;
    }
}
