using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using SkiaSharp;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>Decodes PNG, JPEG and TIFF, upright as EXIF says, and resizes matrices.</summary>
internal static class Images
{
    public const long MostPixels = 100_000_000;

    public static bool IsImage(string path) =>
        Path.GetExtension(path).ToLowerInvariant() is ".png" or ".jpg" or ".jpeg" || TiffFile.IsTiff(path);

    /// <summary>The bits of a level: a TIFF's own, 16 for a PNG that has so many, and otherwise 8.</summary>
    public static int DepthOf(string path)
    {
        using var tiff = TiffFile.IsTiff(path) ? new TiffFile(path) : null;
        return tiff?.Depth ?? (Files.Start(path, 25) is [0x89, (byte)'P', (byte)'N', (byte)'G', .., 16] ? 16 : 8);
    }

    public static void CheckPixels(int width, int height, string path) =>
        Require.That(
            (long)width * height <= MostPixels,
            $"{path} claims {width} × {height} pixels, and the limit is 100 million. Make the image smaller."
        );

    /// <summary>The ground on which an image's strokes show: black under light ones on a transparent ground, and otherwise white.</summary>
    public static int GroundFor(string path)
    {
        if (TiffFile.IsTiff(path))
        {
            return 1;
        }

        using var scope = NewDisposeScope();
        var pixels = Pixels(path, 8).to(float64);
        var opacity = pixels.narrow(2, 3, 1);
        return opacity.min().Read()[0] < 255 && (pixels.narrow(2, 0, 3).Plus(-127.5) * opacity).sum().Read()[0] > 0 ? 0 : 1;
    }

    /// <summary>Grey levels [height, width], or red, green and blue [height, width, 3]. They run to 255, or to 65,535; a TIFF's are as stored, after the axes of its stack.</summary>
    public static Tensor Load(string path, ImageLevels levels, bool colour = false)
    {
        using var scope = NewDisposeScope();
        using var tiff = TiffFile.IsTiff(path) ? new TiffFile(path, levels.KeepsFourthChannel) : null;
        var depth = CheckedDepth(path, tiff, levels);
        var pixels = tiff is null ? Pixels(path, depth) : Upright(tiff.Read(), (SKEncodedOrigin)tiff.Orientation, tiff.IsColour ? -3 : -2);
        if (tiff is { IsColour: false })
        {
            return scope.MoveToOuter(pixels.to(TypeOf(tiff)));
        }

        (pixels, var top) = (pixels.to(float64), (1 << depth) - 1.0);
        var image = pixels.narrow(-1, 0, 3);
        if (levels.Ground is { } ground && pixels.size(-1) == 4)
        {
            image = image.PlusProduct(image.neg().Plus(ground * top), pixels.narrow(-1, 3, 1).neg().Plus(top).Times(1 / top));
        }

        // ITU-R 601 luma, in thousandths so that a grey pixel keeps its level exactly.
        return scope.MoveToOuter(
            (colour ? image : image.matmul(Host.Upload([299, 587, 114], CPU)) / Host.Upload([1000], CPU)).to(float32).contiguous()
        );
    }

    /// <summary>The shape and type that <see cref="Load"/> gives, from the file's header. Only a file that does not end as it should is decoded.</summary>
    public static (long[] Shape, ScalarType Type) Describe(string path, ImageLevels levels, bool colour)
    {
        using var tiff = TiffFile.IsTiff(path) ? new TiffFile(path, levels.KeepsFourthChannel) : null;
        CheckedDepth(path, tiff, levels);
        using var codec = tiff is null ? Codec(path) : null;
        var isGrey = tiff is { IsColour: false };
        long[] shape = tiff is null ? [codec!.Info.Height, codec.Info.Width] : tiff.Shape[..^(isGrey ? 0 : 1)];
        if (IsTransposed(tiff is null ? OriginOf(codec!, path) : (SKEncodedOrigin)tiff.Orientation))
        {
            (shape[^2], shape[^1]) = (shape[^1], shape[^2]);
        }

        using var decoded =
            tiff is null && Files.End(path, 8) is not ([.., 0xFF, 0xD9] or [(byte)'I', (byte)'E', (byte)'N', (byte)'D', ..])
                ? Load(path, levels)
                : null;
        return (colour && !isGrey ? [.. shape, 3] : shape, isGrey ? TypeOf(tiff!) : float32);
    }

    private static ScalarType TypeOf(TiffFile tiff) => tiff.Depth <= 16 ? float32 : tiff.Type;

    private static int CheckedDepth(string path, TiffFile? tiff, ImageLevels levels)
    {
        var depth = tiff?.Depth ?? (levels.Depth is null ? 8 : DepthOf(path));
        Require.That(
            depth == (levels.Depth ?? depth),
            $"{path} has {depth} bits a level, against {levels.Depth} in {levels.Origin}, so their scales differ{(depth + levels.Depth == 24 ? " 257 times" : "")}. Save all images at one depth."
        );
        return depth;
    }

    private static SKCodec Codec(string path)
    {
        using var stream = Files.Open(path);
        using var data = SKData.Create(stream);
        var codec = data is null ? null : SKCodec.Create(data);
        Require.That(
            codec?.EncodedFormat is SKEncodedImageFormat.Png or SKEncodedImageFormat.Jpeg,
            $"{path} is not a PNG or JPEG image, or is damaged. Save it again in one of these formats."
        );
        CheckPixels(codec.Info.Width, codec.Info.Height, path);
        return codec;
    }

    /// <summary>Skia reads the EXIF of a JPEG, and not that of a PNG.</summary>
    private static SKEncodedOrigin OriginOf(SKCodec codec, string path) =>
        codec.EncodedFormat == SKEncodedImageFormat.Png ? (SKEncodedOrigin)PngExif.Orientation(path) : codec.EncodedOrigin;

    private static bool IsTransposed(SKEncodedOrigin origin) =>
        origin is SKEncodedOrigin.LeftTop or SKEncodedOrigin.RightTop or SKEncodedOrigin.RightBottom or SKEncodedOrigin.LeftBottom;

    /// <summary>Red, green, blue and opacity, [height, width, 4].</summary>
    private static Tensor Pixels(string path, int depth)
    {
        using var codec = Codec(path);
        var info = new SKImageInfo(codec.Info.Width, codec.Info.Height, SKColorType.Rgba8888, SKAlphaType.Unpremul);
        Require.That(codec.GetPixels(info, out var pixels) == SKCodecResult.Success, Files.Damaged(path, "its pixels cannot be decoded"));
        var image = depth == 16 ? DeepPixels(path) : empty([info.Height, info.Width, 4], uint8, CPU);
        if (depth == 8)
        {
            pixels.CopyTo(image.bytes);
        }
        return Upright(image, OriginOf(codec, path), rows: 0);
    }

    /// <summary>Turns an image whose rows and columns are the axis <paramref name="rows"/> and the next.</summary>
    private static Tensor Upright(Tensor image, SKEncodedOrigin origin, int rows)
    {
        image = IsTransposed(origin) ? image.transpose(rows, rows + 1) : image;
        return origin switch
        {
            SKEncodedOrigin.TopRight or SKEncodedOrigin.RightTop => image.flip(rows + 1),
            SKEncodedOrigin.BottomLeft or SKEncodedOrigin.LeftBottom => image.flip(rows),
            SKEncodedOrigin.BottomRight or SKEncodedOrigin.RightBottom => image.flip(rows, rows + 1),
            _ => image,
        };
    }

    /// <summary>Skia decodes no more than eleven bits of a level.</summary>
    private static Tensor DeepPixels(string path)
    {
        try
        {
            using var image = SixLabors.ImageSharp.Image.Load<SixLabors.ImageSharp.PixelFormats.Rgba64>(path);
            var bytes = new byte[8L * image.Width * image.Height];
            image.CopyPixelDataTo(bytes);
            return new StoredType('u', 2).Read(new MemoryStream(bytes), [image.Height, image.Width, 4], fortranOrder: false, path);
        }
        catch (SixLabors.ImageSharp.ImageFormatException error)
        {
            throw new ArgumentException(Files.Damaged(path, "its pixels cannot be decoded"), error);
        }
    }

    /// <summary>Each new pixel of [height, width] is the mean of the area that it covers.</summary>
    public static Tensor ResizeByArea(Tensor image, long height, long width) =>
        Resize(image, height, width, (offset, step) => Math.Max(0, Math.Min(offset + 0.5, step / 2) - Math.Max(offset - 0.5, -step / 2)));

    /// <summary>Keys's cubic (a = −0.5), widened when shrinking so that it does not alias.</summary>
    public static Tensor ResizeBicubic(Tensor image, long height, long width) =>
        Resize(image, height, width, (offset, step) => Math.Abs(offset / Math.Max(step, 1)) switch
            {
                < 1 and var x => (((1.5 * x) - 2.5) * x * x) + 1,
                < 2 and var x => (((((-0.5 * x) + 2.5) * x) - 4) * x) + 2,
                _ => 0,
            });

    // The weight takes an old pixel's offset from the new one's centre, and a new pixel's width, both in old pixels.
    private static Tensor Resize(Tensor image, long height, long width, Func<double, double, double> weight)
    {
        Tensor Filter(long to, long from)
        {
            var step = (double)from / to;
            var weights = Host.UploadRows(
                Enumerable
                    .Range(0, (int)to)
                    .Select(row => Enumerable.Range(0, (int)from).Select(old => weight(old + 0.5 - ((row + 0.5) * step), step)).ToArray()),
                CPU
            );
            return weights / weights.sum(1, keepdim: true);
        }

        using var scope = NewDisposeScope();
        return scope.MoveToOuter(Filter(height, image.shape[0]).mm(image.to(float64)).mm(Filter(width, image.shape[1]).t()));
    }
}
