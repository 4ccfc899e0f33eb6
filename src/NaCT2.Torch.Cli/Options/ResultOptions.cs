using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Tables;

namespace NaCT2.Torch.Cli;

/// <summary>The options that say where a table of results goes: the terminal, CSV or JSON, and a page.</summary>
internal sealed class ResultOptions(Verb verb, bool hasPage = true)
{
    private readonly Option<bool> _json = verb.JsonOption();
    private readonly Option<string?> _out = verb.Option<string?>("--out", "Write the table to this file.", "FILE.csv|FILE.json");
    private readonly Option<string?>? _report = hasPage
        ? verb.Option<string?>("--report", "Write the table and its plots as a page.", "FILE.html")
        : null;
    private readonly PlotOptions? _plots = hasPage ? new(verb) : null;

    /// <summary>Checks the paths now, so that a wrong one costs no work.</summary>
    public ResultOutput Read(ParseResult parsed, Terminal terminal) =>
        new(
            terminal,
            AsJson: parsed.GetValue(_json),
            TablePath: parsed.Output(_out, ".csv", ".json"),
            PagePath: _report is null ? null : parsed.Output(_report),
            Plots: _plots?.Read(parsed)
        );
}

/// <summary>Where a table of results goes.</summary>
internal sealed record ResultOutput(Terminal Terminal, bool AsJson, string? TablePath, string? PagePath, PlotFolder? Plots)
{
    // A longer table with no chart is a list of entries, of which the screen shows the first.
    private const int MostRowsShownWhole = 40;
    private const int RowsShownOfList = 15;

    public bool WritesFiles => TablePath is not null || PagePath is not null;

    public void Write(ResultTable results)
    {
        results = results.Reworded(OptionFlags.Rewrite);
        Print(results);
        if (TablePath is not null)
        {
            Terminal.Save(TablePath, path => SaveTable(path, results));
        }

        var page = Page.Of(results, CommandLineWording.ForPages);
        if (PagePath is not null)
        {
            Terminal.Save(PagePath, page.Save);
        }

        Plots?.Save(page, Terminal);
    }

    private static void SaveTable(string path, ResultTable results)
    {
        if (path.HasExtension(".csv"))
        {
            Csv.Save(path, results.Csv);
        }
        else
        {
            Files.Write(path, stream => JsonSerializer.Serialize(stream, results.Json, JsonOutput.Options));
        }
    }

    private void Print(ResultTable results)
    {
        if (AsJson)
        {
            Terminal.PrintJson(results.Json);
            return;
        }

        var isList = results.Rows.Length > MostRowsShownWhole && results.Charts.Length == 0;
        Terminal.PrintTable(results, isList ? RowsShownOfList : int.MaxValue);
    }
}
