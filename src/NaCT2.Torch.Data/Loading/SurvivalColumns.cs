using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Finds the time, the event and any time of entry among the columns of Y, by their names and contents. A model remembers what marks an event.</summary>
internal static class SurvivalColumns
{
    private const string Key = "survival";
    private const int MostStatuses = 8;

    public static ResponseColumns Read(ReadContext context, Column[] columns)
    {
        var earlier = context.Recall<Coding>(Key);
        columns = WithSignsApart(columns);
        var (time, status, entry) = FindRoles(columns, context.Source, earlier);
        string[] unused = [.. columns.Except([time, status, entry]).Select(column => $"'{column!.Name}'")];
        if (unused.Length > 0)
        {
            context.Note($"The time is '{time.Name}' and the event '{status.Name}'. Not used, of {context.Source.Y}: {Text.List(unused)}.");
        }

        if (entry is not null)
        {
            context.Note($"'{entry.Name}' is taken as each sample's time of entry.");
        }

        var events = EventLabels(context, status, earlier);
        string[] censored = [.. status.Distinct().Except(events)];
        context.Remember(Key, new Coding(time.Name, status.Name, entry?.Name, events, censored));

        var isEvent = Column.Indicator(status.Codes([.. events, .. censored]), code => code < events.Length);
        CodedColumn[] coded = [new(time, SurvivalTimes.Durations(time)), new(status, isEvent)];
        return new ResponseColumns($"{time.Name}, {status.Name}", coded)
        {
            Entry = entry,
            EventCoding =
                $"the time is '{time.Name}', and in '{status.Name}' an event is {Describe(events, status)} and censored is {Describe(censored, status)}",
        };
    }

    /// <summary>The column of Y that <see cref="Read"/> takes as the time of a new fit.</summary>
    public static Column TimeAmong(Column[] columns, DataSource source) => FindRoles(WithSignsApart(columns), source, earlier: null).Time;

    /// <summary>Whether one column has both the time and the event. R prints a censored time as 12+.</summary>
    public static bool HasSigns(Column column) => column.Labels?.Any(cell => cell.EndsWith('+')) == true;

    private static Column[] WithSignsApart(Column[] columns)
    {
        if (columns is not [var column] || !HasSigns(column))
        {
            return columns;
        }

        static string Status(string cell)
        {
            if (CellValue.IsMissing(cell))
            {
                return "";
            }

            return cell.EndsWith('+') ? "censored" : "event";
        }

        var times = Array.ConvertAll(column.Texts, cell => cell.TrimEnd('+', ' '));
        var statuses = Array.ConvertAll(column.Texts, Status);
        return [Column.Of(column.Name, times, column.Place), Column.Of("its sign", statuses, column.Place)];
    }

    private static Roles FindRoles(Column[] columns, DataSource source, Coding? earlier)
    {
        Column? Named(string? name) =>
            name is null ? null : Array.Find(columns, column => column.IsNamed && NameKey.Same(column.Name, name));

        if (earlier is not null && Named(earlier.Time) is { } time && Named(earlier.Status) is { } status && time != status)
        {
            return new Roles(time, status, source.Entry is null ? Named(earlier.Entry) : null);
        }

        if (columns is [var first, var second])
        {
            return IsLikelierStatus(first, second) ? new Roles(second, first, null) : new Roles(first, second, null);
        }

        return RolesByName(columns, source);
    }

    /// <summary>The contents count before the names, and 0 and 1 before other codes. With nothing to go by, the time comes first.</summary>
    private static bool IsLikelierStatus(Column column, Column other)
    {
        static int NameScore(Column one) => (SurvivalWords.NamesStatus(one.Name) ? 1 : 0) - (SurvivalWords.NamesTime(one.Name) ? 1 : 0);
        static bool HasWordsOrFlags(Column one) =>
            one.Labels is not null || one.Distinct().All(label => SurvivalWords.FlagOf(label) is not null);

        if (LooksLikeStatus(column) != LooksLikeStatus(other))
        {
            return LooksLikeStatus(column);
        }

        if (NameScore(column) != NameScore(other))
        {
            return NameScore(column) > NameScore(other);
        }

        return HasWordsOrFlags(column) && !HasWordsOrFlags(other);
    }

    private static Roles RolesByName(Column[] columns, DataSource source)
    {
        var statuses = Array.FindAll(columns, column => SurvivalWords.NamesStatus(column.Name) && LooksLikeStatus(column));
        var times = columns.Except(statuses).Where(column => SurvivalWords.NamesTime(column.Name)).ToArray();
        var entry = source.Entry is null
            ? Array.Find(columns, column => SurvivalWords.NamesEntry(column.Name) && column.Labels is null)
            : null;
        if (statuses.Length == 1 && times.Length == 1 && (entry is null || columns.Length == 3))
        {
            return new Roles(times[0], statuses[0], entry);
        }

        var doubt = columns.Length > 2 ? $" ({Column.Names(columns)}), and their names leave it open which" : "";
        throw new ArgumentException(
            $"The cox family needs two columns, the time and the event, but {source.Y} has {columns.Length}{doubt}. Name them, as in FILE:time,event, and any time of entry with `Entry`."
        );
    }

    /// <summary>Whether it has a few values, each a word or a code of one digit.</summary>
    private static bool LooksLikeStatus(Column column)
    {
        static bool IsStatus(string label) =>
            CellValue.Number(label) is { } code ? code is >= -1 and <= 9 && double.IsInteger(code) : !CellDate.LooksLikeOne(label);

        var labels = column.Distinct();
        return labels.Length is > 0 and <= MostStatuses && labels.All(IsStatus);
    }

    private static string[] EventLabels(ReadContext context, Column status, Coding? earlier)
    {
        if (context.Source.PositiveLabel is { } positive)
        {
            return GivenEvents(context, positive, status);
        }

        // Another column of the same data may well be coded otherwise, and is read by its own name if that says how.
        if (earlier is not null && !NameKey.Same(earlier.Status, status.Name) && SurvivalWords.EndingOf(status.Name) != Ending.Unknown)
        {
            earlier = null;
        }

        return Array.FindAll(status.Distinct(), label => IsEvent(label, status, earlier));
    }

    /// <summary>The labels that the user names. All others are censored, which is said if one of them may not be.</summary>
    private static string[] GivenEvents(ReadContext context, string positive, Column status)
    {
        var labels = status.Distinct();
        string[] wanted = Column.IsAmong(positive, labels) ? [positive] : positive.Split(',');
        if (context.Earlier is null && Array.Find(wanted, label => !Column.IsAmong(label, labels)) is { } absent)
        {
            throw new ArgumentException(
                $"The label '{absent}' is not among those of '{status.Name}': {Text.List(labels)}. Name the event by one of those."
            );
        }

        var events = Array.FindAll(labels, label => Column.IsAmong(label, wanted));
        string[] others = [.. labels.Except(events)];
        if (others.Length > 1 && others.Any(label => SurvivalWords.EndingOf(label) != Ending.Censored))
        {
            var quoted = Array.ConvertAll(others, label => $"'{label}'");
            context.Note(
                $"All of {Text.List(quoted)} in '{status.Name}' count as censored. If one is an event too, name both, as in `PositiveLabel = \"A,B\"`. If one means unknown, leave its rows out."
            );
        }

        return events;
    }

    private static bool IsEvent(string label, Column status, Coding? earlier)
    {
        if (earlier is not null && Column.IsAmong(label, [.. earlier.Events, .. earlier.Censored]))
        {
            return Column.IsAmong(label, earlier.Events);
        }

        // A label that names its ending holds under any header.
        var ending = SurvivalWords.EndingOf(label);
        if (ending is Ending.Event or Ending.Censored)
        {
            return ending == Ending.Event;
        }

        // CDISC's CNSR has a positive code for each reason to censor.
        var isReason = NameKey.Same(status.Name, "cnsr") && CellValue.Number(label) > 0;
        var flag = isReason ? true : SurvivalWords.FlagOf(label);
        var header = SurvivalWords.EndingOf(status.Name);
        var marksCensoring = header == Ending.Censored;
        var labels = status.Distinct();
        if (flag is null || earlier?.AgreesWithHeader(marksCensoring) == false)
        {
            var row = Array.FindIndex(status.Texts, cell => Column.SameLabel(cell, label));
            throw new ArgumentException(
                $"{status.Place(row)}: '{label}' is known neither as an event nor as censoring, and '{status.Name}' has {Text.List(labels)}. Name the event with `PositiveLabel`, or give 1 and 0."
            );
        }

        Require.That(
            header != Ending.Doubtful,
            $"By its name, '{status.Name}' may mark censoring or the event, and the wrong choice would reverse the model. "
                + $"Say which value is the event: `PositiveLabel = \"{labels[0]}\"` or `PositiveLabel = \"{labels[^1]}\"`."
        );
        return flag != marksCensoring;
    }

    /// <summary>The labels of one ending, with their counts if there are several.</summary>
    private static string Describe(string[] labels, Column status)
    {
        int CountOf(string label) => status.Texts.Count(cell => Column.SameLabel(cell, label));

        return labels switch
        {
            [] => "nothing",
            [var only] => only,
            _ => string.Join(", ", labels.Select(label => $"{label} ({CountOf(label)})")),
        };
    }

    private sealed record Roles(Column Time, Column Status, Column? Entry);

    /// <summary>The columns' names, and the labels of each ending.</summary>
    private sealed record Coding(string Time, string Status, string? Entry, string[] Events, string[] Censored)
    {
        /// <summary>Whether its 1 and 0, as far as it has them, mean what a header of this kind says.</summary>
        public bool AgreesWithHeader(bool marksCensoring) =>
            Events.All(label => SurvivalWords.FlagOf(label) != marksCensoring)
            && Censored.All(label => SurvivalWords.FlagOf(label) != !marksCensoring);
    }
}
