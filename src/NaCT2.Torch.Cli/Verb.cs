namespace NaCT2.Torch.Cli;

/// <summary>A command of nact2, with the examples that its help ends with.</summary>
internal sealed class Verb(string name, string description, params string[] examples) : Command(name, description)
{
    public string[] Examples => examples;

    /// <summary>What can be refused from the words alone, before libtorch is loaded.</summary>
    public List<Action<ParseResult>> UsageChecks { get; } = [];

    public Argument<string> Takes(string argument, string meaning, bool optional = false) =>
        Added(
            new Argument<string>(argument) { Description = meaning, Arity = optional ? ArgumentArity.ZeroOrOne : ArgumentArity.ExactlyOne }
        );

    /// <summary>The heading under which each option is listed.</summary>
    public Dictionary<Option, Topic> Topics { get; } = [];

    public Option<T> Option<T>(string option, string meaning, string? placeholder = null, Topic topic = Topic.Main)
    {
        var made = new Option<T>(option)
        {
            Description = meaning,
            HelpName = placeholder,
            Hidden = topic == Topic.Unused,
        };
        Add(made);
        Topics[made] = topic;
        return made;
    }

    public Option<bool> JsonOption() => Option<bool>("--json", "Print the result as JSON.", topic: Topic.Output);

    public Argument<T> Added<T>(Argument<T> argument)
    {
        Add(argument);
        return argument;
    }
}
