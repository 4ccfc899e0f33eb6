using System.CommandLine.Help;
using System.CommandLine.Invocation;
using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Cli;

/// <summary>The command line: its commands, and what each kind of failure prints and returns.</summary>
internal static class App
{
    public static int Run(string[] arguments, Terminal terminal)
    {
        var root = Commands(terminal);
        try
        {
            // A file whose name begins with @ is data, and no list of arguments.
            var configuration = new ParserConfiguration { ResponseFileTokenReplacer = null };
            var parsed = root.Parse(arguments is [] ? ["--help"] : arguments, configuration);
            return parsed.Action is ParseErrorAction ? FailToParse(parsed, terminal) : Invoke(parsed, terminal);
        }
        catch (OperationCanceledException)
        {
            return terminal.Fail(Terminal.Stopped, ExitCodes.Failure);
        }
        catch (Exception error)
        {
            return terminal.Fail(ExitCodes.Describe(error), ExitCodes.For(error));
        }
    }

    private static RootCommand Commands(Terminal terminal)
    {
        var root = new RootCommand("Tensor regression: NA0CT2 and the methods that it is compared with.")
        {
            FitCommand.Create(terminal),
            PredictCommand.Create(terminal),
            ScoreCommand.Create(terminal),
            ReportCommand.Create(terminal),
            ExportCommand.Create(terminal),
            CompareCommand.Create(terminal),
            BootstrapCommand.Create(terminal),
            PermuteCommand.Create(terminal),
            StudyCommand.Create(terminal),
            MergeCommand.Create(terminal),
            PrepareCommand.Create(terminal),
        };
        var help = root.Options.OfType<HelpOption>().Single();
        help.Action = new Help((HelpAction)help.Action!);
        return root;
    }

    private static int FailToParse(ParseResult parsed, Terminal terminal)
    {
        var errors = string.Join(" ", parsed.Errors.Select(error => error.Message));
        var command = parsed.CommandResult.Command is Verb verb ? verb.FullName : "nact2";
        return terminal.Fail($"{errors} See '{command} --help'.", ExitCodes.BadInput);
    }

    private static int Invoke(ParseResult parsed, Terminal terminal)
    {
        var configuration = new InvocationConfiguration
        {
            Output = terminal.Output,
            Error = terminal.Error,
            EnableDefaultExceptionHandler = false,
        };

        // The first use of TorchSharp loads libtorch, which help and mistyped options need not wait for.
        if (parsed.CommandResult.Command is not Verb verb || parsed.Action != verb.Action)
        {
            return parsed.Invoke(configuration);
        }

        foreach (var check in verb.UsageChecks)
        {
            check(parsed);
        }

        using var scope = Libtorch.OpenScope();
        using var ledger = new FileLedger();
        return parsed.Invoke(configuration);
    }
}
