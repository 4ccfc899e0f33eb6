using System.Text.Json;
using System.Text.RegularExpressions;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Finds the time, the event and any time of entry among the columns of Y, by their names and contents. A model remembers what marks an event.</summary>
internal static partial class SurvivalColumns
{
    private const string Key = "survival";
    private const int MostStatuses = 8;

    public static ResponseColumns Of(Column[] columns, DataSource source, Precedent? precedent, Annotations annotations, List<string> notes)
    {
        var earlier = precedent?.Recall<Coding>(Key);
        columns = columns is [{ Labels: { } cells } only] && cells.Any(cell => cell.EndsWith('+')) ? Split(only) : columns;
        var (time, status, entry) = Roles(columns, source, earlier);
        string[] unused = [.. columns.Except([time, status, entry]).Select(column => $"'{column!.Name}'")];
        notes.AddRange(
            unused.Length == 0
                ? []
                : [$"The time is '{time.Name}' and the event '{status.Name}'. Not used, of {source.Y}: {Text.List(unused)}."]
        );
        notes.AddRange(entry is null ? [] : [$"'{entry.Name}' is taken as each sample's time of entry."]);

        // Another column of the same data may well be coded otherwise, and is read by its own name if that says how.
        var isSame =
            earlier is not null && (NameKey.Same(earlier.Status, status.Name) || SurvivalWords.EndingOf(status.Name) == Ending.Unknown);
        var labels = status.Distinct();
        var events = source.PositiveLabel is { } positive
            ? Given(positive, status, isNew: precedent is null, notes)
            : Array.FindAll(labels, label => IsEvent(label, status, isSame ? earlier : null, labels));
        string[] censored = [.. labels.Except(events)];
        annotations.Text[Key] = JsonSerializer.Serialize(new Coding(time.Name, status.Name, entry?.Name, events, censored), Json.Compact);
        var codes = status.Codes([.. events, .. censored], label => label);
        string Counted(string[] some) =>
            string.Join(
                ", ",
                some.Select(label =>
                        some.Length == 1 ? label : $"{label} ({status.Texts.Count(cell => Column.Key(cell) == Column.Key(label))})"
                    )
                    .DefaultIfEmpty("nothing")
            );
        return new ResponseColumns(
            $"{time.Name}, {status.Name}",
            [(time, Durations(time)), (status, Array.ConvertAll(codes, code => double.IsNaN(code) ? code
                        : code < events.Length ? 1
                        : 0))]
        )
        {
            Entry = entry,
            EventCoding =
                $"the time is '{time.Name}', and in '{status.Name}' an event is {Counted(events)} and censored is {Counted(censored)}",
        };
    }

    /// <summary>A column's numbers, which must not be dates.</summary>
    public static double[] Durations(Column column)
    {
        var date = Array.FindIndex(column.Labels ?? [], Date().IsMatch);
        Require.That(
            date < 0,
            $"{column.Place(Math.Max(date, 0))}: '{column.Labels?.ElementAtOrDefault(date)}' is a date, where a duration is needed. Give the time from each sample's start as a number, such as of days."
        );
        return column.Numbers();
    }

    /// <summary>R prints a censored time as 12+.</summary>
    private static Column[] Split(Column column) =>
        [
            Column.Of(column.Name, [.. column.Texts.Select(cell => cell.TrimEnd('+', ' '))], column.Place),
            Column.Of(
                "its sign",
                [
                    .. column.Texts.Select(cell =>
                        CellValue.IsMissing(cell) ? ""
                        : cell.EndsWith('+') ? "censored"
                        : "event"
                    ),
                ],
                column.Place
            ),
        ];

    private static bool LooksLikeStatus(Column column) =>
        column.Distinct() is { Length: > 0 and <= MostStatuses } labels
        && labels.All(label =>
            CellValue.Number(label) is { } code ? code is >= -1 and <= 9 && double.IsInteger(code) : !Date().IsMatch(label)
        );

    private static (Column Time, Column Status, Column? Entry) Roles(Column[] columns, DataSource source, Coding? earlier)
    {
        Column? Named(string? name) =>
            name is null ? null : Array.Find(columns, column => column.IsNamed && NameKey.Same(column.Name, name));
        if (Named(earlier?.Time) is { } sameTime && Named(earlier?.Status) is { } sameStatus && sameTime != sameStatus)
        {
            return (sameTime, sameStatus, source.Entry is null ? Named(earlier!.Entry) : null);
        }

        if (columns is [var first, var second])
        {
            // The contents count before the names, and 0 and 1 before other codes. With nothing to go by, the time comes first.
            static (bool, int, bool) Likeness(Column column) =>
                (
                    LooksLikeStatus(column),
                    (SurvivalWords.NamesStatus(column.Name) ? 1 : 0) - (SurvivalWords.NamesTime(column.Name) ? 1 : 0),
                    column.Labels is not null || column.Distinct().All(label => SurvivalWords.FlagOf(label) is not null)
                );
            return Likeness(first).CompareTo(Likeness(second)) > 0 ? (second, first, null) : (first, second, null);
        }

        var statuses = Array.FindAll(columns, column => SurvivalWords.NamesStatus(column.Name) && LooksLikeStatus(column));
        var times = columns.Except(statuses).Where(column => SurvivalWords.NamesTime(column.Name)).ToArray();
        var entries = Array.FindAll(columns, column =>
            source.Entry is null && SurvivalWords.NamesEntry(column.Name) && column.Labels is null
        );
        Require.That(
            statuses.Length == 1 && times.Length == 1 && (entries.Length == 0 || columns.Length == 3),
            $"The cox family needs two columns, the time and the event, but {source.Y} has {columns.Length}{(columns.Length > 2 ? $" ({Text.List([.. columns.Select(column => column.Name)])}), and their names leave it open which" : "")}. Name them, as in FILE:time,event, and any time of entry with `Entry`."
        );
        return (times[0], statuses[0], entries.FirstOrDefault());
    }

    /// <summary>The labels that the user names. All others are censored, which is said if one of them may not be.</summary>
    private static string[] Given(string positive, Column status, bool isNew, List<string> notes)
    {
        var labels = status.Distinct();
        string[] wanted = labels.Any(label => Column.Key(label) == Column.Key(positive)) ? [positive] : positive.Split(',');
        var absent = Array.Find(wanted, one => !labels.Any(label => Column.Key(label) == Column.Key(one)));
        Require.That(
            absent is null || !isNew,
            $"The label '{absent}' is not among those of '{status.Name}': {Text.List(labels)}. Name the event by one of those."
        );
        var events = Array.FindAll(labels, label => wanted.Any(one => Column.Key(one) == Column.Key(label)));
        string[] others = [.. labels.Except(events)];
        if (others.Length > 1 && others.Any(label => SurvivalWords.EndingOf(label) != Ending.Censored))
        {
            notes.Add(
                $"All of {Text.List([.. others.Select(label => $"'{label}'")])} in '{status.Name}' count as censored. If one is an event too, name both, as in `PositiveLabel = \"A,B\"`. If one means unknown, leave its rows out."
            );
        }

        return events;
    }

    private static bool IsEvent(string label, Column status, Coding? earlier, string[] labels)
    {
        bool IsAmong(string[]? some) => some?.Any(other => Column.Key(other) == Column.Key(label)) == true;
        if (IsAmong(earlier?.Events) || IsAmong(earlier?.Censored))
        {
            return IsAmong(earlier!.Events);
        }

        // A label that names its ending holds under any header. CDISC's CNSR has a positive code for each reason to censor.
        var (header, place) = (
            SurvivalWords.EndingOf(status.Name),
            status.Place(Array.FindIndex(status.Texts, cell => Column.Key(cell) == Column.Key(label)))
        );
        var flag = SurvivalWords.FlagOf(label) ?? (NameKey.Same(status.Name, "cnsr") && CellValue.Number(label) > 0 ? true : null);
        var isKnown = SurvivalWords.EndingOf(label) is Ending.Event or Ending.Censored;
        var isUsual =
            earlier is null
            || earlier
                .Events.Concat(earlier.Censored)
                .All(other =>
                    SurvivalWords.FlagOf(other) is not { } own || own == (earlier.Events.Contains(other) != (header == Ending.Censored))
                );
        Require.That(
            isKnown || (flag is not null && isUsual),
            $"{place}: '{label}' is known neither as an event nor as censoring, and '{status.Name}' has {Text.List(labels)}. Name the event with `PositiveLabel`, or give 1 and 0."
        );
        Require.That(
            isKnown || header != Ending.Doubtful,
            $"By its name, '{status.Name}' may mark censoring or the event, and the wrong choice would reverse the model. Say which value is the event: `PositiveLabel = \"{labels[0]}\"` or `PositiveLabel = \"{labels[^1]}\"`."
        );
        return isKnown ? SurvivalWords.EndingOf(label) == Ending.Event : flag != (header == Ending.Censored);
    }

    [GeneratedRegex(
        @"^([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/. ]+([0-9]{1,2}|\p{L}{3,9})[-/. ]+[0-9]{2,4}|\p{L}{3,9}\.? [0-9]{1,2},? [0-9]{4}|[0-9]{2}\p{L}{3}[0-9]{2,4})\b|^[0-9]{4}-[0-9]{2}-[0-9]{2}T"
    )]
    private static partial Regex Date();

    /// <summary>The columns' names, and the labels of each ending.</summary>
    private sealed record Coding(string Time, string Status, string? Entry, string[] Events, string[] Censored);
}
