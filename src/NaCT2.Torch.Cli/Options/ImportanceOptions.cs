using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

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
        var share = parsed.GetValue(_top);
        var threshold = parsed.GetValue(_threshold);
        Require.That(share is null || threshold is null, "Both --top and --threshold are given. Give one.");

        var importance = new Importance(share ?? Importance.DefaultShare, threshold);
        importance.Check();
        return importance;
    }
}
