using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Keeps Cox's own time, which is a duration and an outcome, apart from dates and from the time that orders the folds.</summary>
internal static class SurvivalTimes
{
    // Durations in months or years are rounded, so they follow the days between two dates closely and not exactly.
    private const double LeastCorrelation = 0.999;

    /// <summary>A column's numbers, which must not be dates.</summary>
    public static double[] Durations(Column column)
    {
        var row = Array.FindIndex(column.Labels ?? [], CellDate.LooksLikeOne);
        if (row >= 0)
        {
            throw new ArgumentException(
                $"{column.Place(row)}: '{column.Texts[row]}' is a date, where a duration is needed. Give the time from each sample's start as a number, such as of days."
            );
        }

        return column.Numbers();
    }

    /// <summary>Refuses a <see cref="DataSource.Time"/> that is Cox's own time, or the date on which it ended.</summary>
    /// <param name="time">Its column.</param>
    /// <param name="y">The columns of Y. A whole table has lost <paramref name="time"/>.</param>
    /// <param name="source">Names them.</param>
    /// <param name="finder">Has the other columns of its table.</param>
    public static void CheckNotOutcome(Column time, Column[] y, DataSource source, ColumnFinder finder)
    {
        var isTakenFromY = time.Home is not null && Part.Of(source.Y ?? "").Name is null && y.Any(column => column.Home == time.Home);
        var leavesOnlyStatus = y is [var only] && !SurvivalColumns.HasSigns(only);
        if (isTakenFromY && time.Labels is null && (leavesOnlyStatus || SurvivalWords.NamesTime(time.Name)))
        {
            throw Refusal(time, "looks like the cox model's own time", " If it is not, name Y's columns, as in FILE:time,event.");
        }

        var times = TimeColumns.Read(time);
        var durations = y.Length == 0 ? [] : Durations(SurvivalColumns.TimeAmong(y, source));
        if (RiseTogether(times, durations))
        {
            throw Refusal(time, "is the cox model's own time, or rises with it");
        }

        if (time.Labels is not null && finder.TextsBeside(time).FirstOrDefault(start => Spans(start, times, durations)) is { } start)
        {
            throw Refusal(time, $"is '{start.Name}' plus the cox model's own time");
        }

        if (time.IsNamed && SurvivalWords.NamesEnd(time.Name))
        {
            throw Refusal(time, "by its name says when each sample's follow-up ended", " If it says that already, rename the column.");
        }
    }

    private static ArgumentException Refusal(Column time, string fault, string otherwise = "") =>
        new(
            $"`Time` is '{time.Name}', which {fault}, so the folds would be sorted by the outcome. "
                + $"Give when each sample was taken, such as the date of enrolment, or leave it out.{otherwise}"
        );

    /// <summary>Whether the days from the dates of <paramref name="start"/> to <paramref name="ends"/> are the durations, in any unit.</summary>
    private static bool Spans(Column start, double[] ends, double[] durations)
    {
        var dates = Array.ConvertAll(start.Texts, CellDate.Of);
        bool SpansFrom(Func<CellDate, double?> read) =>
            RiseTogether([.. ends.Zip(dates, (end, date) => end - (date is null ? null : read(date)) ?? double.NaN)], durations);

        return SpansFrom(date => date.DayFirst) || SpansFrom(date => date.MonthFirst);
    }

    /// <summary>Whether one is the other in another unit and from another origin, wherever both have a value.</summary>
    private static bool RiseTogether(double[] first, double[] second)
    {
        var pairs = first.Zip(second).Where(pair => double.IsFinite(pair.First) && double.IsFinite(pair.Second)).ToArray();

        // A line goes through any two points.
        if (pairs.Length < 3)
        {
            return false;
        }

        using var scope = NewDisposeScope();
        var both = Host.UploadRows(pairs.Select(pair => new[] { pair.First, pair.Second }), CPU);
        return corrcoef(both.t()).ReadRows()[0][1] > LeastCorrelation;
    }
}
