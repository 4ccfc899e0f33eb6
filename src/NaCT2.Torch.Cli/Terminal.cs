using System.Text.Json;
using NaCT2.Torch.Fitting;
using Spectre.Console;

namespace NaCT2.Torch.Cli;

/// <summary>Results go to the output; progress, notes and warnings go to the error stream.</summary>
/// <remarks>Every message passes through <see cref="OptionFlags"/> on its way.</remarks>
internal sealed class Terminal(TextWriter output, TextWriter error, CancellationToken cancellation)
{
    public const string Stopped = "Stopped. No partial file was left.";

    // The longest label is "Cross-validated error:".
    private const int LabelWidth = 23;

    // A table that goes to a file or a pipe is not to be wrapped.
    private const int RedirectedWidth = 400;

    // A full bar would be shown as finished while the last step still runs.
    private const double MostProgressShown = 0.999;

    // The progress bar hides the cursor.
    private const string ShowCursor = "\u001b[?25h\n";

    private readonly Lock _saving = new();

    public TextWriter Output => output;

    public TextWriter Error => error;

    public CancellationToken Cancellation => cancellation;

    /// <summary>Whether the error stream is a screen.</summary>
    public bool ShowsProgress { get; init; }

    /// <summary>Whether the output is a screen.</summary>
    public bool IsInteractive { get; init; }

    public void Note(string message) => error.WriteLine($"Note: {OptionFlags.Rewrite(message)}");

    public void Warn(string message) => error.WriteLine($"Warning: {OptionFlags.Rewrite(message)}");

    public void WarnOfEach(IEnumerable<string> messages)
    {
        foreach (var message in messages)
        {
            Warn(message);
        }
    }

    /// <summary>Prints an error, and gives <paramref name="exitCode"/> back.</summary>
    public int Fail(string message, int exitCode)
    {
        error.WriteLine($"Error: {OptionFlags.Rewrite(message)}");
        return exitCode;
    }

    public void PrintJson(object value) => output.WriteLine(JsonSerializer.Serialize(value, JsonOutput.Options));

    public void PrintLine(string label, string value) => output.WriteLine($"{label}:".PadRight(LabelWidth) + value);

    /// <summary>Prints a library's summary, with the values in a column.</summary>
    public void PrintSummary(IEnumerable<(string Label, string Value)> lines)
    {
        foreach (var (label, value) in lines)
        {
            PrintLine(label, OptionFlags.Rewrite(value));
        }
    }

    /// <summary>Prints a table's title, at most <paramref name="mostRows"/> of its rows, and its notes.</summary>
    public void PrintTable(ResultTable results, int mostRows = int.MaxValue)
    {
        results = results.Reworded(OptionFlags.Rewrite);
        output.WriteLine(results.Title);
        ConsoleOn(output, IsInteractive).Write(LaidOut(results, mostRows));
        if (results.Rows.Length > mostRows)
        {
            output.WriteLine($"The first {mostRows} of {results.Rows.Length} rows. --out writes them all.");
        }

        foreach (var note in results.Notes)
        {
            output.WriteLine(note);
        }
    }

    /// <summary>Does some work under a progress bar, if there is a screen for one.</summary>
    public T WithProgress<T>(Func<IProgress<FitProgress>?, T> work)
    {
        if (!ShowsProgress)
        {
            return work(null);
        }

        var bar = ConsoleOn(error, isInteractive: true)
            .Progress()
            .AutoClear(true)
            .Columns(new TaskDescriptionColumn(), new ProgressBarColumn(), new PercentageColumn(), new ElapsedTimeColumn());
        return bar.Start(context =>
        {
            var task = context.AddTask("Starting", maxValue: 1);
            return work(new ProgressRelay(progress => Advance(task, progress)));
        });
    }

    /// <summary>Writes a file, unless the run has been stopped. A write that has begun is finished.</summary>
    public void Save(string path, Action<string> write)
    {
        lock (_saving)
        {
            cancellation.ThrowIfCancellationRequested();
            write(path);
        }
    }

    /// <summary>Ends the process between two writes.</summary>
    public void Abandon()
    {
        lock (_saving)
        {
            if (ShowsProgress)
            {
                error.Write(ShowCursor);
            }

            Environment.Exit(Fail(Stopped, ExitCodes.Failure));
        }
    }

    private Table LaidOut(ResultTable results, int mostRows)
    {
        var table = new Table().Border(IsInteractive ? TableBorder.Simple : TableBorder.Markdown);
        var columns = results.Filled;
        foreach (var column in columns)
        {
            var field = results.Fields[column];
            table.AddColumn(
                new TableColumn(new Text(field.Heading))
                {
                    Alignment = field.Format is null ? Justify.Left : Justify.Right,
                    NoWrap = field.Key is "method" or "task",
                }
            );
        }

        foreach (var row in results.Rows.Take(mostRows))
        {
            table.AddRow(columns.Select(column => new Text(results.Fields[column].Show(row[column]))));
        }

        return table;
    }

    /// <summary>The bar never moves back, though work on several threads reports out of order.</summary>
    private static void Advance(ProgressTask task, FitProgress progress)
    {
        task.Description = Markup.Escape(progress.Stage);
        task.Value = Math.Max(task.Value, Math.Min(progress.Fraction, MostProgressShown));
    }

    private static IAnsiConsole ConsoleOn(TextWriter writer, bool isInteractive)
    {
        var console = AnsiConsole.Create(
            new AnsiConsoleSettings
            {
                Out = new AnsiConsoleOutput(writer),
                Ansi = isInteractive ? AnsiSupport.Detect : AnsiSupport.No,
                Interactive = isInteractive ? InteractionSupport.Yes : InteractionSupport.No,
                Enrichment = new ProfileEnrichment { UseDefaultEnrichers = false },
            }
        );
        if (!isInteractive || console.Profile.Width <= 0)
        {
            console.Profile.Width = RedirectedWidth;
        }

        return console;
    }
}
