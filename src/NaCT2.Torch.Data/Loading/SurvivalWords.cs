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
    private static readonly string[] Events = ListOf(
        "dead death deaths died die deceased mortality event events failed failure fail relapse relapsed recurrence recurred progression progressed observed"
    );
    private static readonly string[] Censored = ListOf("alive living survived survivor surviving lost withdrawn withdrew none ongoing");
    private static readonly string[] Negations = ListOf("no not non free without un");
    private static readonly string[] Statuses = ListOf("status state stat fustat outcome delta indicator vital");
    private static readonly string[] Times = ListOf(
        "time times futime survtime stime duration day days week weeks month months year years aval stop tstop exit followup follow tte t"
    );
    private static readonly string[] Entries = ListOf("entry enter start tstart");
    private static readonly string[] Ends = ListOf("end ended enddate exit stop tstop last followup follow dod");

    /// <summary>What a label or a header says.</summary>
    public static Ending EndingOf(string text)
    {
        var words = NameKey.Words(text.Replace("uncens", "un cens", StringComparison.OrdinalIgnoreCase));
        var namesCensoring = words.Any(NamesCensoring);

        // "Disease" alone is a diagnosis, and names the event only in "disease-free".
        var namesEvent = words.Any(Events.Contains) || (words.Contains("disease") && words.Contains("free"));
        var isDoubtful = namesCensoring ? namesEvent : words.Any(MayNameCensoring) || words is ["survival" or "surv"];
        if (isDoubtful)
        {
            return Ending.Doubtful;
        }

        if (!namesEvent && !namesCensoring)
        {
            return Ending.Unknown;
        }

        var isNegated = words.Any(Negations.Contains);
        return namesEvent != isNegated ? Ending.Event : Ending.Censored;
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

    /// <summary>Whether a header of times says that they are when follow-up ended, as <c>death_date</c> and <c>last_seen</c> do.</summary>
    public static bool NamesEnd(string header) =>
        (EndingOf(header) != Ending.Unknown || NameKey.Words(header).Any(Ends.Contains)) && !NamesEntry(header);

    private static bool NamesCensoring(string word) =>
        Censored.Contains(word) || word.EndsWith("censored", StringComparison.Ordinal) || word.EndsWith("cnsr", StringComparison.Ordinal);

    /// <summary>In published tables a 1 under "cens" or "censor" marks the event about as often as not.</summary>
    private static bool MayNameCensoring(string word) =>
        word.Contains("censor", StringComparison.Ordinal) || word.EndsWith("cens", StringComparison.Ordinal) || word == "cen";

    private static string[] ListOf(string words) => words.Split(' ');
}
