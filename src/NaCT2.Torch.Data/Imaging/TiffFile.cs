using System.Globalization;
using System.Text.RegularExpressions;
using BitMiracle.LibTiff.Classic;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>A TIFF file: a picture, or a stack of them, with the axes that tifffile shows.</summary>
internal sealed partial class TiffFile : IDisposable
{
    private const int LargestInflation = TiffDirectories.LargestInflation;

    private readonly Tiff _tiff;
    private readonly string _path;
    private readonly long _length;
    private readonly string _description;
    private readonly PageFormat _format;

    public TiffFile(string path)
    {
        var stream = Files.Open(path);
        (_path, _length) = (path, stream.Length);
        try
        {
            TiffDirectories.Check(stream, path);
            _tiff = Quietly(() =>
                Tiff.ClientOpen(path, "r", stream, new TiffStream()) ?? throw new InvalidDataException("it has no picture")
            );
            _description = _tiff.GetField(TiffTag.IMAGEDESCRIPTION)?[0].ToString() ?? "";
            _format = Quietly(Format);
        }
        catch
        {
            stream.Dispose();
            throw;
        }
    }

    /// <summary>The bits of a level.</summary>
    public int Depth => _format.Bits;

    /// <summary>1 to 8, as in EXIF.</summary>
    public int Orientation => _format.Orientation;

    /// <summary>Whether the last axis is red, green, blue and perhaps opacity. tifffile calls any array with an axis of three RGB.</summary>
    public bool IsColour =>
        UsesPalette
        || (
            _format is { Colours: Photometric.RGB or Photometric.YCBCR, Channels: 3 or 4, Kind: 'u', Bits: 8 or 16 }
            && !(_format.IsPlanar && DeclaredShape is not null)
        );

    private long[]? DeclaredShape =>
        ShapeNote().Match(_description) is { Success: true } note
            ? [.. note.Groups[1].Captures.Select(size => long.Parse(size.Value, CultureInfo.InvariantCulture))]
            : null;

    /// <summary>Whether its writer keeps measurements, for which a palette or an inverted scale is only a way of showing them.</summary>
    private bool HoldsMeasurements => DeclaredShape is not null || _description.StartsWith("ImageJ=", StringComparison.Ordinal);

    private bool UsesPalette => _format is { Colours: Photometric.PALETTE, Bits: 8, Channels: 1 } && !HoldsMeasurements;

    public static bool IsTiff(string path) => Path.GetExtension(path).ToLowerInvariant() is ".tif" or ".tiff";

    /// <summary>[height, width], after any axes of a stack and before one of channels.</summary>
    public Tensor Read() =>
        Quietly(() =>
        {
            using var scope = NewDisposeScope();
            List<Tensor> pages = [];
            do
            {
                // Thumbnails are marked so.
                if (pages.Count == 0 || (Field(TiffTag.SUBFILETYPE) & 1) == 0)
                {
                    Require.That(
                        Format() == _format,
                        $"Page {pages.Count + 1} of {_path} differs from the first in size or depth. Save pages of one kind."
                    );

                    long[] sofar = [pages.Count + 1, _format.Height, _format.Width, _format.Channels];
                    Files.CheckSize(sofar, 1, _length * LargestInflation * 8 / _format.Bits, _path);
                    Files.CheckLimit(2.0 * sofar.Product() * _format.Type.TensorType.ElementSize(), _path);
                    pages.Add(Page());
                }
            } while (_tiff.ReadDirectory());
            return scope.MoveToOuter(Stacked(pages));
        });

    public void Dispose() => _tiff.Dispose();

    private int Field(TiffTag tag, int usual = 0) => _tiff.GetField(tag)?[0].ToInt() ?? usual;

    private PageFormat Format()
    {
        var format = new PageFormat(
            Field(TiffTag.IMAGELENGTH),
            Field(TiffTag.IMAGEWIDTH),
            Field(TiffTag.SAMPLESPERPIXEL, 1),
            Field(TiffTag.BITSPERSAMPLE, 1),
            (SampleFormat)Field(TiffTag.SAMPLEFORMAT, 1) switch
            {
                SampleFormat.UINT => 'u',
                SampleFormat.INT => 'i',
                SampleFormat.IEEEFP => 'f',
                _ => '?',
            },
            (Photometric)Field(TiffTag.PHOTOMETRIC, 1),
            Field(TiffTag.PLANARCONFIG) == (int)PlanarConfig.SEPARATE,
            Field(TiffTag.ORIENTATION, 1)
        );
        Require.That(format is { Height: > 0, Width: > 0, Channels: > 0 }, Files.Damaged(_path, "a page has no size"));
        Images.CheckPixels(format.Width, format.Height, _path);
        var isJpeg = Field(TiffTag.COMPRESSION) == (int)Compression.JPEG;
        Require.That(
            format
                is { Kind: 'u', Bits: 1, Channels: 1 }
                    or { Kind: 'u' or 'i', Bits: 8 or 16 or 32 or 64 }
                    or { Kind: 'f', Bits: 16 or 32 or 64 }
                && (format.Colours <= Photometric.PALETTE || (isJpeg && format.Colours == Photometric.YCBCR))
                && _tiff.IsCodecConfigured((Compression)Field(TiffTag.COMPRESSION, 1)),
            $"{_path} is a TIFF whose depth, colours or compression cannot be read. Save it again: tifffile.imwrite('out.tif', tifffile.imread('{_path}'))"
        );
        if (format.Colours == Photometric.YCBCR)
        {
            _tiff.SetField(TiffTag.JPEGCOLORMODE, JpegColorMode.RGB);
        }

        return format;
    }

    /// <summary>The current page. A strip is taken as a tile of the page's width.</summary>
    private Tensor Page()
    {
        using var scope = NewDisposeScope();
        var (height, width, channels, bits, _, _, isPlanar, _) = _format;
        var (rows, columns) = _tiff.IsTiled()
            ? (Field(TiffTag.TILELENGTH), Field(TiffTag.TILEWIDTH))
            : (Field(TiffTag.ROWSPERSTRIP) is > 0 and var given ? Math.Min(given, height) : height, width);
        var together = isPlanar ? 1 : channels;
        Require.That(rows > 0 && columns > 0, Files.Damaged(_path, "its tiles have no size"));
        Files.CheckSize([rows, columns, together], Math.Max(bits / 8, 1), Math.Min(int.MaxValue, _length * LargestInflation * 8), _path);
        var rowSize = (int)((((long)columns * together * bits) + 7) / 8);
        var (page, bytes, number) = (empty([height, width, channels], _format.Type.TensorType, CPU), new byte[rows * rowSize], 0);
        for (var plane = 0; plane < channels; plane += together)
        {
            for (var top = 0; top < height; top += rows)
            {
                for (var left = 0; left < width; left += columns, number++)
                {
                    using var step = NewDisposeScope();
                    var (down, across) = (Math.Min(rows, height - top), Math.Min(columns, width - left));
                    var count = _tiff.IsTiled()
                        ? _tiff.ReadEncodedTile(number, bytes, 0, bytes.Length)
                        : _tiff.ReadEncodedStrip(number, bytes, 0, down * rowSize);
                    Require.That(count >= down * rowSize, Files.Damaged(_path, "its pixels cannot be decoded"));
                    var values =
                        bits > 1
                            ? bytes
                            :
                            [
                                .. Enumerable
                                    .Range(0, down * columns)
                                    .Select(at =>
                                        (byte)(bytes[(at / columns * rowSize) + (at % columns / 8)] >> (7 - (at % columns % 8)) & 1)
                                    ),
                            ];
                    var tile = _format.Type.Read(new MemoryStream(values), [down, columns, together], fortranOrder: false, _path);
                    page.narrow(0, top, down).narrow(1, left, across).narrow(2, plane, together).copy_(tile.narrow(1, 0, across));
                }
            }
        }

        return scope.MoveToOuter(AsShown(page));
    }

    private Tensor AsShown(Tensor page)
    {
        if (UsesPalette)
        {
            var palette = Host.UploadRows(
                _tiff
                    .GetField(TiffTag.COLORMAP)
                    .Select(colour => colour.ToShortArray()[..256].Select(level => (double)((ushort)level >> 8)).ToArray()),
                CPU
            );
            return palette.t().to(uint8).index_select(0, page.flatten().to(int64)).view(page.size(0), page.size(1), 3);
        }

        var isInverted = _format is { Colours: Photometric.MINISWHITE, Kind: 'u', Bits: <= 16 } && !HoldsMeasurements;
        page = isInverted ? page.to(float64).neg().Plus((1 << _format.Bits) - 1).to(page.dtype) : page;
        return _format.Channels == 1 ? page.squeeze(2)
            : _format.IsPlanar && !IsColour ? page.movedim([2], [0])
            : page;
    }

    /// <summary>tifffile notes an array's shape in the first page, and ImageJ the axes of a hyperstack.</summary>
    private Tensor Stacked(List<Tensor> pages)
    {
        long Noted(string name) =>
            ImageJNote().Matches(_description).FirstOrDefault(note => note.Groups[1].Value == name) is { } found
                ? long.Parse(found.Groups[2].Value, CultureInfo.InvariantCulture)
                : 1;
        long[] axes = [.. ((string[])["frames", "slices", "channels"]).Select(Noted).Where(size => size > 1)];
        var all = pages.Count == 1 ? pages[0] : stack(pages);
        var declared = DeclaredShape?.Aggregate(1.0, (product, size) => product * size);
        Require.That(
            Noted("images") <= pages.Count && !(declared > all.NumberOfElements),
            Files.Damaged(_path, $"it describes more pictures than the {pages.Count} that it has")
        );
        return declared == all.NumberOfElements ? all.reshape(DeclaredShape!)
            : axes.Length > 1 && axes.Product() == pages.Count ? all.reshape([.. axes, .. pages[0].shape])
            : all;
    }

    private T Quietly<T>(Func<T> read) => Files.Parsing(_path, "it cannot be read as a TIFF", () => TiffErrors.Thrown(read));

    [GeneratedRegex("""^\{.*"shape": ?\[(?:([0-9]{1,9})(?:, ?|(?=\]))){1,32}\]""")]
    private static partial Regex ShapeNote();

    [GeneratedRegex("^([a-z]+)=([0-9]{1,6})$", RegexOptions.Multiline)]
    private static partial Regex ImageJNote();

    private sealed record PageFormat(
        int Height,
        int Width,
        int Channels,
        int Bits,
        char Kind,
        Photometric Colours,
        bool IsPlanar,
        int Orientation
    )
    {
        public StoredType Type => new(Kind, Math.Max(Bits / 8, 1));
    }
}
