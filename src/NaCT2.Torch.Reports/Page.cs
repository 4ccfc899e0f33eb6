using System.Net;
using System.Text;
using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Reports;

/// <summary>One self-contained HTML page. All text passes through <see cref="Escaped"/>, and its policy allows no script and no request.</summary>
internal sealed class Page(string title, PageWording wording)
{
    // Plots are drawn only if the page is saved.
    private readonly List<Func<string>> _parts = [];

    public List<Figure> AllFigures { get; } = [];

    public PageWording Wording => wording;

    /// <summary>A table of results, with its notes and plots.</summary>
    public static Page Of(ResultTable results, PageWording wording) =>
        new Page(results.Title, wording).Table(results).Paragraphs(results.Notes).Figures(results.Charts.Select(Plots.Of));

    public Page Heading(string text, bool isFromTraining = false) =>
        Add($"<h2>{Escaped(text)}{(isFromTraining ? " <span class=\"training\">from the training data</span>" : "")}</h2>");

    public Page Subheading(string text) => Add($"<h3>{Escaped(text)}</h3>");

    /// <summary>A few large figures, side by side.</summary>
    public Page Cards(IEnumerable<(string Label, string Value, string Detail)> cards) =>
        Add(
            $"<div class=\"cards\">{string.Concat(cards.Select(card => $"<p>{Escaped(card.Label)} <b>{Escaped(card.Value)}</b> {Escaped(card.Detail)}</p>"))}</div>"
        );

    public Page Paragraphs(params IEnumerable<string> texts) => Add(string.Concat(texts.Select(text => $"<p>{Message(text)}</p>")));

    public Page Warnings(IEnumerable<string> texts) =>
        Add(string.Concat(texts.Select(text => $"<p class=\"warning\"><b>Warning.</b> {Message(text)}</p>")));

    public Page Facts(IEnumerable<(string Label, string Value)> lines) =>
        Add($"<dl>{string.Concat(lines.Select(line => $"<dt>{Escaped(line.Label)}</dt><dd>{Message(line.Value)}</dd>"))}</dl>");

    public Page Table(ResultTable results, string? foldedUnder = null)
    {
        results = results.Reworded(wording.Reword);
        var columns = results.Filled;
        string Row(string tag, Func<int, string> cell) =>
            $"<tr>{string.Concat(columns.Select(column => $"<{tag}{(results.Fields[column].Format is null ? "" : " class=\"number\"")}>{Escaped(cell(column))}</{tag}>"))}</tr>\n";
        Add(foldedUnder is null ? "" : $"<details><summary>{Escaped(foldedUnder)}</summary>");
        _parts.Add(() =>
            $"<div class=\"table\"><table>{Row("th", column => results.Fields[column].Heading)}"
            + $"{string.Concat(results.Rows.Select(row => Row("td", column => results.Fields[column].Show(row[column]))))}</table></div>"
        );
        return Add(foldedUnder is null ? "" : "</details>");
    }

    public Page Figures(params IEnumerable<Figure?> figures) => Grid("figures", figures);

    /// <summary>Figures that belong together, and so are set closer.</summary>
    public Page Row(IEnumerable<Figure> figures) => Grid("figures row", figures);

    private Page Grid(string style, IEnumerable<Figure?> figures)
    {
        var present = figures.OfType<Figure>().ToArray();
        AllFigures.AddRange(present);
        _parts.Add(() =>
            $"<div class=\"{style}\">{string.Concat(present.Select(figure =>
            $"<figure><figcaption><b>{Escaped(figure.Title)}.</b> {Escaped(figure.Caption ?? "")}</figcaption><img alt=\"{Escaped(figure.Title)}\" width=\"{Figure.Width}\" height=\"{figure.Height}\" "
            + $"src=\"data:image/png;base64,{Convert.ToBase64String(figure.Render(PlotFormat.Png))}\"></figure>\n"))}</div>"
        );
        return this;
    }

    public void Save(string path)
    {
        using var style = new StreamReader(typeof(Page).Assembly.GetManifestResourceStream("page.css")!);
        var html = $"""
            <!DOCTYPE html>
            <html lang="en">
            <head>
            <meta charset="utf-8">
            <meta name="viewport" content="width=device-width, initial-scale=1">
            <meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
            <link rel="icon" href="data:,">
            <title>{Escaped(title)}</title>
            <style>{style.ReadToEnd()}</style>
            </head>
            <body>
            <h1>{Escaped(title)}</h1>
            {string.Join('\n', _parts.Select(part => part()))}
            </body>
            </html>

            """;
        Files.Write(path, stream => stream.Write(Encoding.UTF8.GetBytes(html)));
    }

    private static string Escaped(string text) => WebUtility.HtmlEncode(text);

    private string Message(string text) => Escaped(wording.Reword(text));

    private Page Add(string html)
    {
        _parts.Add(() => html);
        return this;
    }
}
