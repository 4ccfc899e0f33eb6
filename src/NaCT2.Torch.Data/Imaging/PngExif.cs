using System.Buffers.Binary;
using NaCT2.Torch.Arrays;
using SixLabors.ImageSharp.Metadata.Profiles.Exif;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>Finds the EXIF chunk of a PNG, before or after its pixels.</summary>
internal static class PngExif
{
    private const int LongestChunk = 1 << 20;

    /// <summary>1 to 8. A file with no orientation, or with one that cannot be read, is upright.</summary>
    public static int Orientation(string path)
    {
        using var stream = Files.Open(path);
        for (stream.Position = 8; stream.Position + 12 <= stream.Length;)
        {
            var head = Files.ReadBytes(stream, 8, path);
            var length = BinaryPrimitives.ReadUInt32BigEndian(head);
            if (head.AsSpan(4).SequenceEqual("eXIf"u8) && length <= Math.Min(LongestChunk, stream.Length - stream.Position))
            {
                var exif = new ExifProfile(Files.ReadBytes(stream, (int)length, path));
                return
                    Files.Parsing(path, "its EXIF cannot be read", "Save it again, upright", () =>
                        exif.GetValue(ExifTag.Orientation)?.Value
                    )
                        is >= 1
                            and <= 8
                            and var found
                    ? (int)found
                    : 1;
            }

            stream.Position += length + 4L;
        }

        return 1;
    }
}
