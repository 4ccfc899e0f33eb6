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
}

/// <summary>A command's help: the options that most people need, the rest under headings, and examples.</summary>
internal sealed class Help(HelpAction usual) : SynchronousCommandLineAction
{
    private const int Width = 110;
    private const int Indent = 30;

    public override bool ClearsParseErrors => true;

    public override int Invoke(ParseResult parseResult)
    {
        var (command, output) = (parseResult.CommandResult.Command, parseResult.InvocationConfiguration.Output);
        if (command is Verb { Subcommands.Count: 0 } verb)
        {
            Array.ForEach([.. Lines(verb)], output.WriteLine);
        }
        else
        {
            usual.Invoke(parseResult);
        }

        var examples = (command as Verb)?.Examples ?? [.. command.Subcommands.OfType<Verb>().Take(4).Select(one => one.Examples[0])];
        Array.ForEach(["Examples:", .. examples.Select(example => "  nact2 " + example)], output.WriteLine);
        return 0;
    }

    private static IEnumerable<string> Lines(Verb verb)
    {
        string[] usage =
        [
            .. verb.Parents.OfType<Verb>().Select(parent => parent.Name),
            verb.Name,
            .. verb.Arguments.Select(argument => argument.Arity.MinimumNumberOfValues == 0 ? $"[{argument.Name}]" : argument.Name),
        ];
        var topics = verb.Options.Where(option => !option.Hidden).GroupBy(option => verb.Topics[option]).OrderBy(topic => topic.Key);
        return
        [
            .. Wrapped(verb.Description, Width),
            "",
            "Usage:",
            $"  nact2 {string.Join(' ', usage)} [options]",
            .. Section("Arguments", verb.Arguments.Select(argument => (argument.Name, argument.Description))),
            .. topics.SelectMany(topic => Section(Heading(topic.Key), topic.Select(Row))),
            "",
        ];
    }

    private static (string, string?) Row(Option option) =>
        (
            option.ValueType == typeof(bool) && option.HelpName is null ? option.Name : $"{option.Name} <{option.HelpName ?? "N"}>",
            option.Description
        );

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

    /// <summary>A name too long for its column stands on a line of its own.</summary>
    private static IEnumerable<string> Section(string heading, IEnumerable<(string Name, string? Meaning)> rows) =>
        rows.SelectMany(row =>
            {
                var (name, lines) = ($"  {row.Name}  ", Wrapped(row.Meaning, Width - Indent));
                return (name.Length > Indent ? lines.Prepend("") : lines).Select(
                    (line, at) => ((at == 0 ? name : "").PadRight(Indent) + line).TrimEnd()
                );
            })
            .Prepend($"{heading}:")
            .Prepend("");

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
