using System.Globalization;
using System.Text.RegularExpressions;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>What tifffile, ImageJ and OME writers note of a stack in its first page.</summary>
internal sealed partial class TiffDescription(string text)
{
    /// <summary>The shape of the array that tifffile saved.</summary>
    public long[]? Shape { get; } =
        ShapeNote().Match(text) is { Success: true } note
            ? [.. note.Groups[1].Captures.Select(size => long.Parse(size.Value, CultureInfo.InvariantCulture))]
            : null;

    /// <summary>Whether its writer keeps measurements, for which a palette or an inverted scale is only a way of showing them.</summary>
    public bool HoldsMeasurements => Shape is not null || IsImageJ || Series > 0;

    /// <summary>The images that an OME-TIFF describes.</summary>
    public int Series => OmePixels().Count(text);

    /// <summary>The pictures that ImageJ saved, or 1.</summary>
    public long Pictures => ImageJ("images");

    private bool IsImageJ => text.StartsWith("ImageJ=", StringComparison.Ordinal);

    /// <summary>The axes of the stack that are longer than one, slowest first, for pages of so many channels.</summary>
    public long[] Axes(int channels)
    {
        var pixels = OmePixels().Match(text);
        string Attribute(string name) =>
            OmeAttribute().Matches(pixels.Value).FirstOrDefault(found => found.Groups[1].Value == name)?.Groups[2].Value ?? "";
        long Size(char axis) =>
            long.TryParse(Attribute($"Size{axis}"), CultureInfo.InvariantCulture, out var size) && size < 1e6
                ? size / (axis == 'C' ? channels : 1)
                : 1;
        var sizes = pixels.Success
            ? Attribute("DimensionOrder").Where(axis => axis is 'T' or 'Z' or 'C').Distinct().Reverse().Select(Size)
            : ((string[])["frames", "slices", "channels"]).Select(ImageJ);
        return [.. sizes.Where(size => size > 1)];
    }

    private long ImageJ(string name) =>
        ImageJNote().Matches(text).FirstOrDefault(note => note.Groups[1].Value == name) is { } found
            ? long.Parse(found.Groups[2].Value, CultureInfo.InvariantCulture)
            : 1;

    [GeneratedRegex("""^\{.*"shape": ?\[(?:([0-9]{1,9})(?:, ?|(?=\]))){1,32}\]""")]
    private static partial Regex ShapeNote();

    [GeneratedRegex("^([a-z]+)=([0-9]{1,6})$", RegexOptions.Multiline)]
    private static partial Regex ImageJNote();

    [GeneratedRegex(@"<(?:\w{1,20}:)?Pixels\s[^<>]*>")]
    private static partial Regex OmePixels();

    [GeneratedRegex("""\b(\w+) ?= ?["']([^"']*)["']""")]
    private static partial Regex OmeAttribute();
}
