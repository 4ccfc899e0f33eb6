using System.Text.Json;
using NaCT2.Torch.Fitting;
using Spectre.Console;

namespace NaCT2.Torch.Cli;

/// <summary>Results go to the output; progress, notes and warnings go to the error stream.</summary>
internal sealed class Terminal(TextWriter output, TextWriter error, CancellationToken cancellation)
{
    public const string Stopped = "Stopped. No partial file was left.";

    private readonly Lock _saving = new();

    public TextWriter Output => output;

    public TextWriter Error => error;

    public CancellationToken Cancellation => cancellation;

    public bool ShowsProgress { get; init; }

    public bool IsInteractive { get; init; }

    public void Note(string message) => error.WriteLine($"Note: {message}");

    public void Warn(string message) => error.WriteLine($"Warning: {message}");

    public int Fail(string message, int exitCode)
    {
        error.WriteLine($"Error: {message}");
        return exitCode;
    }

    public void Json(object value) => output.WriteLine(JsonSerializer.Serialize(value, Arrays.Json.Indented));

    public void Lines(IEnumerable<(string Label, string Value)> lines)
    {
        foreach (var (label, value) in lines)
        {
            output.WriteLine($"{label + ":",-23}{value}");
        }
    }

    public void Show(ResultTable results, int mostRows = 60)
    {
        var table = new Spectre.Console.Table().Border(IsInteractive ? TableBorder.Simple : TableBorder.Markdown);
        var columns = results.Filled;
        foreach (var field in columns.Select(column => results.Fields[column]))
        {
            table.AddColumn(
                new TableColumn(new Spectre.Console.Text(field.Heading))
                {
                    Alignment = field.Format is null ? Justify.Left : Justify.Right,
                    NoWrap = field.Key is "method" or "task",
                }
            );
        }

        foreach (var row in results.Rows.Take(mostRows))
        {
            table.AddRow(columns.Select(column => new Spectre.Console.Text(results.Fields[column].Show(row[column]))));
        }

        output.WriteLine(results.Title);
        ConsoleOn(output, IsInteractive).Write(table);
        Array.ForEach(
            [
                .. results.Rows.Length > mostRows
                    ? [$"The first {mostRows} of {results.Rows.Length} rows. --out writes them all."]
                    : (string[])[],
                .. results.Notes,
            ],
            output.WriteLine
        );
    }

    public T WithProgress<T>(Func<IProgress<FitProgress>?, T> work) =>
        !ShowsProgress
            ? work(null)
            : ConsoleOn(error, interactive: true)
                .Progress()
                .AutoClear(true)
                .Columns(new TaskDescriptionColumn(), new ProgressBarColumn(), new PercentageColumn(), new ElapsedTimeColumn())
                .Start(context =>
                {
                    var task = context.AddTask("Starting", maxValue: 1);
                    return work(
                        new ProgressRelay(progress =>
                            (task.Description, task.Value) = (
                                Markup.Escape(progress.Stage),
                                Math.Max(task.Value, Math.Min(progress.Fraction, 0.999))
                            )
                        )
                    );
                });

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
            error.Write(ShowsProgress ? "\u001b[?25h\n" : "");
            Environment.Exit(Fail(Stopped, App.Failure));
        }
    }

    private static IAnsiConsole ConsoleOn(TextWriter writer, bool interactive)
    {
        var console = AnsiConsole.Create(
            new AnsiConsoleSettings
            {
                Out = new AnsiConsoleOutput(writer),
                Ansi = interactive ? AnsiSupport.Detect : AnsiSupport.No,
                Interactive = interactive ? InteractionSupport.Yes : InteractionSupport.No,
                Enrichment = new ProfileEnrichment { UseDefaultEnrichers = false },
            }
        );
        console.Profile.Width = interactive && console.Profile.Width > 0 ? console.Profile.Width : 400;
        return console;
    }
}
