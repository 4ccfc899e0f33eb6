using BitMiracle.LibTiff.Classic;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>A TIFF file: a picture, or a stack of them, with the axes that tifffile shows.</summary>
internal sealed class TiffFile : IDisposable
{
    private const int LargestInflation = TiffDirectories.LargestInflation;

    private readonly FileStream _stream;
    private readonly Tiff _tiff;
    private readonly string _path;
    private readonly long _length;
    private readonly int _directories;
    private readonly TiffDescription _description;
    private readonly PageFormat _format;

    /// <param name="path">The file.</param>
    /// <param name="keepsFourthChannel">Whether the fourth channel of a measured array is kept, and not taken for opacity.</param>
    public TiffFile(string path, bool keepsFourthChannel = false)
    {
        _stream = Files.Open(path);
        (_path, _length) = (path, _stream.Length);
        try
        {
            _directories = TiffDirectories.Check(_stream, path);

            // A tag that LibTiff cannot make sense of is no reason to refuse the pixels.
            _tiff = Quietly(() =>
                TiffErrors.Thrown(() => Tiff.ClientOpen(path, "r", _stream, new TiffStream()), opened => opened is not null)
                ?? throw new InvalidDataException("it has no picture")
            );
            _description = new TiffDescription(_tiff.GetField(TiffTag.IMAGEDESCRIPTION)?[0].ToString() ?? "");
            _format = Quietly(Format);
            var isArray = _description.Shape is not null && (_format.IsPlanar || (keepsFourthChannel && _format.Channels == 4));
            IsColour =
                UsesPalette
                || (_format is { Colours: Photometric.RGB or Photometric.YCBCR, Channels: 3 or 4, Kind: 'u', Bits: 8 or 16 } && !isArray);
        }
        catch
        {
            _stream.Dispose();
            throw;
        }
    }

    /// <summary>The bits of a level.</summary>
    public int Depth => _format.Bits;

    /// <summary>1 to 8, as in EXIF.</summary>
    public int Orientation => _format.Orientation;

    /// <summary>Whether the last axis is red, green, blue and perhaps opacity. tifffile calls any array with an axis of three RGB.</summary>
    public bool IsColour { get; }

    /// <summary>Whether a fourth channel is taken for opacity.</summary>
    public bool HasOpacity => IsColour && _format.Channels == 4;

    /// <summary>Whether the file has 0 as white, and so is read with its levels turned round.</summary>
    public bool IsInverted => _format is { Colours: Photometric.MINISWHITE, Kind: 'u', Bits: <= 16 } && !_description.HoldsMeasurements;

    public ScalarType Type => UsesPalette ? uint8 : _format.Type.TensorType;

    /// <summary>[height, width], after any axes of a stack and before one of channels. Finding it checks every directory.</summary>
    public long[] Shape => field ??= Quietly(FindShape);

    private bool UsesPalette => _format is { Colours: Photometric.PALETTE, Bits: 8, Channels: 1 } && !_description.HoldsMeasurements;

    private long[] PageShape =>
        UsesPalette ? [_format.Height, _format.Width, 3]
        : _format.Channels == 1 ? [_format.Height, _format.Width]
        : _format.IsPlanar && !IsColour ? [_format.Channels, _format.Height, _format.Width]
        : [_format.Height, _format.Width, _format.Channels];

    public static bool IsTiff(string path) => Path.GetExtension(path).ToLowerInvariant() is ".tif" or ".tiff";

    /// <summary>The values, in <see cref="Shape"/>.</summary>
    public Tensor Read()
    {
        using var scope = NewDisposeScope();
        Files.CheckLimit(Shape.Aggregate((double)Type.ElementSize(), (product, size) => product * size), _path);
        var all = LargeArrays.Empty(Shape, Type, CPU);
        var pages = all.view([-1, .. PageShape]);
        Quietly(() =>
        {
            if (_directories > 1 || pages.size(0) == 1)
            {
                return EachPage(page =>
                {
                    using var values = Page();
                    pages.select(0, page).copy_(values);
                });
            }

            _stream.Position = Pieces()[0].Offset;
            (_format.Type with { BigEndian = _tiff.IsBigEndian() }).ReadInto(_stream, all, _path);
            return 1;
        });
        return scope.MoveToOuter(all);
    }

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
                    if (count < down * rowSize)
                    {
                        throw Pieces().Any(piece => piece.Offset + piece.Length > _length)
                            ? new EndOfStreamException()
                            : new InvalidDataException("its pixels cannot be decoded");
                    }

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

        page = IsInverted ? page.to(float64).neg().Plus((1 << _format.Bits) - 1).to(page.dtype) : page;
        return _format.Channels == 1 ? page.squeeze(2)
            : _format.IsPlanar && !IsColour ? page.movedim([2], [0])
            : page;
    }

    /// <summary>Visits each page by its number, and gives their count. Thumbnails are marked so, and are passed over.</summary>
    private int EachPage(Action<int> visit)
    {
        var count = 0;
        for (var directory = 0; directory < _directories; directory++)
        {
            var isFound =
                _directories == 1
                || TiffErrors.Thrown(() => directory == 0 ? _tiff.SetDirectory(0) : _tiff.ReadDirectory(), found => found);
            if (!isFound)
            {
                throw new InvalidDataException($"page {directory + 1} cannot be found");
            }

            if (count == 0 || (Field(TiffTag.SUBFILETYPE) & 1) == 0)
            {
                Require.That(
                    Format() == _format,
                    $"Page {count + 1} of {_path} differs from the first in size or depth. Save pages of one kind."
                );
                visit(count++);
            }
        }

        return count;
    }

    /// <summary>Where the current page's strips or tiles lie.</summary>
    private (long Offset, long Length)[] Pieces() =>
        [.. _tiff.GetField(TiffTag.STRIPOFFSETS)[0].TolongArray().Zip(_tiff.GetField(TiffTag.STRIPBYTECOUNTS)[0].TolongArray())];

    private long[] FindShape()
    {
        long pages = EachPage(page =>
            Require.That(
                Pieces().All(piece => piece.Offset < _length || piece.Length == 0),
                Files.Damaged(_path, $"page {page + 1} lies beyond its end")
            )
        );
        Files.CheckSize([pages, _format.Height, _format.Width, _format.Channels], 1, _length * LargestInflation * 8 / _format.Bits, _path);
        var (declared, axes) = (_description.Shape, _description.Axes(_format.Channels));
        var described = Math.Max(
            _description.Pictures,
            (declared?.Aggregate(1.0, (product, size) => product * size) ?? 0) / PageShape.Product()
        );

        // A large stack may have one directory, with all its pictures behind the first.
        if (
            described > pages
            && _directories == 1
            && (Compression)Field(TiffTag.COMPRESSION, 1) == Compression.NONE
            && !_tiff.IsTiled()
            && _format.Bits >= 8
        )
        {
            pages = (long)Math.Min(described, (double)(_length - Pieces()[0].Offset) / (PageShape.Product() * _format.Type.Size));
        }

        Require.That(described <= pages, Files.Damaged(_path, $"it describes more pictures than the {pages} that it has"));
        Require.That(
            _description.Series == 0 || axes.Product() == pages,
            $"{_path} is an OME-TIFF {(_description.Series > 1 ? $"of {_description.Series} images" : "whose image lies in several files")}, which cannot be read as one array. Save one: tifffile.imwrite('out.tif', tifffile.imread('{_path}'))"
        );
        return declared?.Product() == pages * PageShape.Product() ? declared
            : axes.Length > 1 && axes.Product() == pages ? [.. axes, .. PageShape]
            : pages == 1 ? PageShape
            : [pages, .. PageShape];
    }

    private T Quietly<T>(Func<T> read) =>
        Files.Parsing(_path, "it cannot be read as a TIFF", "Save it again with tifffile or ImageJ", () => TiffErrors.Thrown(read));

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
