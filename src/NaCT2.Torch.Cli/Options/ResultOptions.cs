using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Where a table of results goes: the terminal, CSV or JSON, and a page.</summary>
internal sealed class ResultOptions(Verb verb, bool hasPage = true)
{
    private readonly Option<bool> _json = verb.JsonOption();
    private readonly Option<string?> _out = verb.Option<string?>("--out", "Write the table to this file.", "FILE.csv|FILE.json");
    private readonly Option<string?>? _report = hasPage
        ? verb.Option<string?>("--report", "Write the table and its plots as a page.", "FILE.html")
        : null;
    private readonly PlotOptions? _plots = hasPage ? new(verb) : null;

    public bool WritesFiles(ParseResult parsed) =>
        (parsed.GetValue(_out) ?? (_report is null ? null : parsed.GetValue(_report))) is not null;

    /// <summary>Checks the paths now, and gives the action that writes to them.</summary>
    public Action<ResultTable> Prepare(ParseResult parsed, Terminal terminal)
    {
        var (table, report, savePlots) = (
            parsed.Output(_out, ".csv", ".json"),
            _report is null ? null : parsed.Output(_report),
            _plots?.Prepare(parsed, terminal)
        );
        return results =>
        {
            results = results.Reworded(OptionFlags.Rewrite);
            if (parsed.GetValue(_json))
            {
                terminal.PrintJson(results.Json);
            }
            else
            {
                terminal.PrintTable(results, results.Rows.Length > 40 && results.Charts.Length == 0 ? 15 : int.MaxValue);
            }

            if (table is not null)
            {
                terminal.Save(
                    table,
                    table.Is(".csv")
                        ? path => Csv.Save(path, results.Csv)
                        : path => Files.Write(path, stream => JsonSerializer.Serialize(stream, results.Json, JsonOutput.Options))
                );
            }

            var page = Page.Of(results, CommandLineWording.ForPages);
            if (report is not null)
            {
                terminal.Save(report, page.Save);
            }

            savePlots?.Invoke(page);
        };
    }
}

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

    public Action<Page> Prepare(ParseResult parsed, Terminal terminal)
    {
        var (folder, format) = (parsed.GetValue(_folder), parsed.Choice<PlotFormat>(_format) ?? PlotFormat.Png);
        Require.That(!File.Exists(folder), $"--plots is {folder}, which is a file. Give a folder.");
        return page =>
        {
            foreach (var figure in folder is null ? [] : page.AllFigures)
            {
                Directory.CreateDirectory(folder!);
                terminal.Save(Path.Combine(folder!, $"{figure.Name}.{Text.Name(format)}"), path =>
                    Files.Write(path, stream => stream.Write(figure.Render(format)))
                );
            }
        };
    }
}

/// <summary>Which entries count as important.</summary>
internal sealed class ImportanceOptions(Verb verb)
{
    private readonly Option<double?> _top = verb.Option<double?>(
        "--top",
        "The share of entries that are important. The default is 0.2.",
        "SHARE"
    );
    private readonly Option<double?> _threshold = verb.Option<double?>(
        "--threshold",
        "Or: entries larger than this in absolute value are important.",
        "T"
    );

    public Importance Read(ParseResult parsed)
    {
        Require.That(
            parsed.GetValue(_top) is null || parsed.GetValue(_threshold) is null,
            "Both --top and --threshold are given. Give one."
        );
        var importance = new Importance(parsed.GetValue(_top) ?? Importance.DefaultShare, parsed.GetValue(_threshold));
        importance.Check();
        return importance;
    }
}
