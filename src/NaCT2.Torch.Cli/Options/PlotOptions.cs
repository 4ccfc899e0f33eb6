using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Saving a page's plots as files of their own.</summary>
internal sealed class PlotOptions(Verb verb)
{
    private readonly Option<string?> _folder = verb.Option<string?>(
        "--plots",
        "Also save each plot in this folder.",
        "DIR",
        topic: Topic.Output
    );
    private readonly Option<string?> _format = verb.Option<string?>(
        "--plot-format",
        "The format of those files. The default is png.",
        Values.Choices<PlotFormat>(),
        topic: Topic.Output
    );

    /// <summary>Null if no plots are to be saved.</summary>
    public PlotFolder? Read(ParseResult parsed)
    {
        var folder = parsed.GetValue(_folder);
        var format = parsed.Choice<PlotFormat>(_format) ?? PlotFormat.Png;
        Require.That(!File.Exists(folder), $"--plots is {folder}, which is a file. Give a folder.");
        return folder is null ? null : new PlotFolder(folder, format);
    }
}

/// <summary>Where a page's plots go, and as what.</summary>
internal sealed record PlotFolder(string Folder, PlotFormat Format)
{
    public void Save(Page page, Terminal terminal)
    {
        foreach (var figure in page.AllFigures)
        {
            Directory.CreateDirectory(Folder);
            var path = Path.Combine(Folder, $"{figure.Name}.{Text.Name(Format)}");
            terminal.Save(path, target => Files.Write(target, stream => stream.Write(figure.Render(Format))));
        }
    }
}
