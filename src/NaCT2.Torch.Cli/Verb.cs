namespace NaCT2.Torch.Cli;

/// <summary>A command of nact2, with the examples that its help ends with.</summary>
internal sealed class Verb(string name, string description, params string[] examples) : Command(name, description)
{
    public string[] Examples => examples;

    /// <summary>As it is typed, such as <c>nact2 prepare faces</c>.</summary>
    public string FullName => $"{Parents.OfType<Verb>().FirstOrDefault()?.FullName ?? "nact2"} {Name}";

    /// <summary>What can be refused from the words alone, before libtorch is loaded.</summary>
    public List<Action<ParseResult>> UsageChecks { get; } = [];

    /// <summary>The heading under which each option is listed.</summary>
    public Dictionary<Option, Topic> Topics { get; } = [];

    /// <summary>Adds an argument.</summary>
    public Argument<string> Takes(string argument, string meaning, bool optional = false) =>
        Takes<string>(argument, meaning, optional ? ArgumentArity.ZeroOrOne : ArgumentArity.ExactlyOne);

    public Argument<string[]> TakesSeveral(string argument, string meaning) => Takes<string[]>(argument, meaning, ArgumentArity.OneOrMore);

    /// <summary>Adds an option.</summary>
    public Option<T> Option<T>(string flag, string meaning, string? placeholder = null, Topic topic = Topic.Main)
    {
        var option = new Option<T>(flag)
        {
            Description = meaning,
            HelpName = placeholder,
            Hidden = topic is Topic.Unused or Topic.Opposite,
        };
        Add(option);
        Topics[option] = topic;
        return option;
    }

    public Option<bool> JsonOption() => Option<bool>("--json", "Print the result as JSON.", topic: Topic.Output);

    public Option<string[]> MethodsOption(string meaning)
    {
        var option = Option<string[]>("--methods", meaning, "A,B,…");
        option.AllowMultipleArgumentsPerToken = true;
        return option;
    }

    private Argument<T> Takes<T>(string placeholder, string meaning, ArgumentArity arity)
    {
        var argument = new Argument<T>(placeholder) { Description = meaning, Arity = arity };
        Add(argument);
        return argument;
    }
}
