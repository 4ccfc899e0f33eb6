using System.CommandLine.Help;
using System.CommandLine.Invocation;

namespace NaCT2.Torch.Cli;

/// <summary>The headings of a command's options, in their order.</summary>
internal enum Topic
{
    Main,
    Samples,
    Files,
    Model,
    Tuning,
    Na0ct2,
    Methods,
    Output,
    Machine,

    /// <summary>Accepted, so that one set of flags serves every command, and not listed.</summary>
    Unused,

    /// <summary>Not listed by itself, since the line of its opposite names it.</summary>
    Opposite,
}

/// <summary>A command's help: the options that most people need, the rest under headings, and examples.</summary>
internal sealed class Help(HelpAction usual) : SynchronousCommandLineAction
{
    private const int Width = 110;
    private const int Indent = 30;

    // The program's own help shows an example of each of its first commands.
    private const int CommandsWithExample = 4;

    public override bool ClearsParseErrors => true;

    public override int Invoke(ParseResult parseResult)
    {
        var command = parseResult.CommandResult.Command;
        var output = parseResult.InvocationConfiguration.Output;
        if (command is Verb { Subcommands.Count: 0 } verb)
        {
            WriteUsage(output, verb);
        }
        else
        {
            usual.Invoke(parseResult);
        }

        output.WriteLine("Examples:");
        foreach (var example in ExamplesOf(command))
        {
            output.WriteLine($"  nact2 {example}");
        }

        return ExitCodes.Success;
    }

    private static IEnumerable<string> ExamplesOf(Command command) =>
        command is Verb verb ? verb.Examples : command.Subcommands.OfType<Verb>().Take(CommandsWithExample).Select(one => one.Examples[0]);

    private static void WriteUsage(TextWriter output, Verb verb)
    {
        foreach (var line in Wrapped(verb.Description, Width))
        {
            output.WriteLine(line);
        }

        var arguments = verb.Arguments.Select(argument => argument.Arity.MinimumNumberOfValues == 0 ? $"[{argument.Name}]" : argument.Name);
        WriteHeading(output, "Usage");
        output.WriteLine($"  {verb.FullName} {string.Join(' ', arguments)} [options]");

        WriteHeading(output, "Arguments");
        foreach (var argument in verb.Arguments)
        {
            WriteRow(output, argument.Name, argument.Description);
        }

        var topics = verb.Options.Where(option => !option.Hidden).GroupBy(option => verb.Topics[option]);
        foreach (var topic in topics.OrderBy(topic => topic.Key))
        {
            WriteHeading(output, Heading(topic.Key));
            foreach (var option in topic)
            {
                var isSwitch = option.ValueType == typeof(bool) && option.HelpName is null;
                WriteRow(output, isSwitch ? option.Name : $"{option.Name} <{option.HelpName ?? "N"}>", option.Description);
            }
        }

        output.WriteLine();
    }

    private static string Heading(Topic topic) =>
        topic switch
        {
            Topic.Main => "Options",
            Topic.Samples => "Choosing and weighting samples",
            Topic.Files => "Reading the files",
            Topic.Model => "The model",
            Topic.Tuning => "Tuning and testing",
            Topic.Na0ct2 => "Settings of NA0CT2, chosen for you if left out",
            Topic.Methods => "Settings of the other methods",
            Topic.Output => "Output",
            _ => "The machine",
        };

    private static void WriteHeading(TextWriter output, string heading)
    {
        output.WriteLine();
        output.WriteLine($"{heading}:");
    }

    /// <summary>A name too long for its column stands on a line of its own.</summary>
    private static void WriteRow(TextWriter output, string name, string? meaning)
    {
        var margin = $"  {name}  ";
        if (margin.Length > Indent)
        {
            output.WriteLine(margin.TrimEnd());
            margin = "";
        }

        foreach (var line in Wrapped(meaning, Width - Indent))
        {
            output.WriteLine(margin.PadRight(Indent) + line);
            margin = "";
        }
    }

    private static List<string> Wrapped(string? text, int width)
    {
        List<string> lines = [];
        foreach (var word in text?.Split(' ') ?? [])
        {
            if (lines is [.., var last] && last.Length + word.Length < width)
            {
                lines[^1] = $"{last} {word}";
            }
            else
            {
                lines.Add(word);
            }
        }

        return lines;
    }
}
