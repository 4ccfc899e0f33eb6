using NaCT2.Torch.Data.Conventions;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What a status, or the 1 in its column, stands for.</summary>
internal enum Ending
{
    /// <summary>The words do not say.</summary>
    Unknown,
    Event,
    Censored,

    /// <summary>They are in use for both.</summary>
    Doubtful,
}

/// <summary>The words of survival tables.</summary>
internal static class SurvivalWords
{
    private static readonly string[] Events =
        "dead death deaths died die deceased mortality event events failed failure fail relapse relapsed recurrence recurred progression progressed disease observed".Split(
            ' '
        );
    private static readonly string[] Censored =
        "censored cnsr alive living survived survivor surviving lost withdrawn withdrew none ongoing".Split(' ');
    private static readonly string[] Negations = ["no", "not", "non", "free", "without", "un"];
    private static readonly string[] Statuses = ["status", "state", "stat", "fustat", "outcome", "delta", "indicator", "vital"];
    private static readonly string[] Times =
        "time times futime survtime stime duration day days week weeks month months year years aval stop tstop exit followup follow tte t".Split(
            ' '
        );
    private static readonly string[] Entries = ["entry", "enter", "start", "tstart"];

    /// <summary>What a label or a header says. In published tables a 1 under "cens" or "censor" marks the event about as often as not.</summary>
    public static Ending EndingOf(string text)
    {
        var words = NameKey.Words(text.Replace("uncens", "un cens", StringComparison.OrdinalIgnoreCase));
        var isCensored = words.Any(word =>
            Censored.Contains(word)
            || word.EndsWith("censored", StringComparison.Ordinal)
            || word.EndsWith("cnsr", StringComparison.Ordinal)
        );
        var isEvent = words.Any(word => Events.Contains(word) && !(word == "disease" && !words.Contains("free")));
        var mayCensor =
            words.Any(word =>
                word.Contains("censor", StringComparison.Ordinal) || word.EndsWith("cens", StringComparison.Ordinal) || word == "cen"
            ) || words is ["survival" or "surv"];
        return (isEvent, isCensored) switch
        {
            (true, true) => Ending.Doubtful,
            (_, false) when mayCensor => Ending.Doubtful,
            (false, false) => Ending.Unknown,
            _ => isEvent != words.Any(Negations.Contains) ? Ending.Event : Ending.Censored,
        };
    }

    /// <summary>Whether a label is 1 or 0, in any of its spellings.</summary>
    public static bool? FlagOf(string label) =>
        Column.Key(label) switch
        {
            "1" or "yes" or "y" or "true" or "t" => true,
            "0" or "no" or "n" or "false" or "f" => false,
            _ => null,
        };

    public static bool NamesStatus(string header) => EndingOf(header) != Ending.Unknown || NameKey.Words(header).Any(Statuses.Contains);

    public static bool NamesTime(string header) => NameKey.Words(header).Any(Times.Contains) && !NamesEntry(header);

    public static bool NamesEntry(string header) => NameKey.Words(header).Any(Entries.Contains);
}
