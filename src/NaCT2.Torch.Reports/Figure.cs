using System.Text;
using ScottPlot;

namespace NaCT2.Torch.Reports;

internal enum PlotFormat
{
    Png,
    Svg,
}

/// <summary>A plot that can be drawn, at a size whose labels stay readable on a phone.</summary>
internal sealed record Figure(string Name, string Title, string? Caption, Action<Plot> Draw, int Height = 340)
{
    public const int Width = 460;
    public const float FontSize = 14;

    public static bool HasFonts => SkiaSharp.SKFontManager.Default.FontFamilyCount > 0;

    public static string Font { get; } =
        SkiaSharp.SKFontManager.Default.FontFamilies.FirstOrDefault(family =>
            family is "DejaVu Sans" or "Segoe UI" or "Helvetica" or "Liberation Sans"
        ) ?? Fonts.Default;

    public byte[] Render(PlotFormat format)
    {
        using var plot = new Plot();
        Draw(plot);
        foreach (var axis in plot.Axes.GetAxes())
        {
            (axis.Label.FontSize, axis.Label.Bold, axis.TickLabelStyle.FontSize) = (FontSize + 1, false, FontSize);
        }

        plot.Legend.FontSize = FontSize;
        plot.Font.Set(Font);
        plot.ScaleFactor = format == PlotFormat.Png ? 2 : 1;
        return format == PlotFormat.Png
            ? plot.GetImageBytes(2 * Width, 2 * Height, ImageFormat.Png)
            : Encoding.UTF8.GetBytes(plot.GetSvgXml(Width, Height));
    }
}
