using System.CommandLine.Help;
using System.CommandLine.Invocation;
using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Cli;

/// <summary>The command line: its commands, and what each kind of failure prints and returns.</summary>
internal static class App
{
    public static int Run(string[] arguments, Terminal terminal)
    {
        var root = new RootCommand("Tensor regression: NA0CT2 and the methods that it is compared with.")
        {
            FitCommand.Create(terminal),
            PredictCommand.Create(terminal),
            ModelCommands.Score(terminal),
            ReportCommand.Create(terminal),
            ExportCommand.Create(terminal),
            CompareCommand.Create(terminal),
            ExperimentCommands.Bootstrap(terminal),
            ExperimentCommands.Permute(terminal),
            ExperimentCommands.Study(terminal),
            ExperimentCommands.Merge(terminal),
            PrepareCommand.Create(terminal),
        };
        var help = root.Options.OfType<HelpOption>().Single();
        help.Action = new Help((HelpAction)help.Action!);
        try
        {
            var parsed = root.Parse(arguments is [] ? ["--help"] : arguments, new ParserConfiguration { ResponseFileTokenReplacer = null });
            if (parsed.Action is ParseErrorAction)
            {
                var verb =
                    parsed.CommandResult.Command is Verb
                        ? string.Concat(arguments.Take(parsed.CommandResult.Parent?.Parent is null ? 1 : 2).Select(word => word + " "))
                        : "";
                return terminal.Fail(
                    $"{string.Join(" ", parsed.Errors.Select(error => error.Message))} See 'nact2 {verb}--help'.",
                    ExitCodes.BadInput
                );
            }

            // The first use of TorchSharp loads libtorch, which help and mistyped options need not wait for.
            var chosen = parsed.Action == parsed.CommandResult.Command.Action ? parsed.CommandResult.Command as Verb : null;
            chosen?.UsageChecks.ForEach(check => check(parsed));
            using var scope = chosen is null ? null : Libtorch.OpenScope();
            using var ledger = new FileLedger();
            return parsed.Invoke(
                new InvocationConfiguration
                {
                    Output = terminal.Output,
                    Error = terminal.Error,
                    EnableDefaultExceptionHandler = false,
                }
            );
        }
        catch (Exception error)
        {
            return terminal.Fail(error is OperationCanceledException ? Terminal.Stopped : ExitCodes.Describe(error), ExitCodes.For(error));
        }
    }
}
