using NaCT2.Torch.Data.Conventions;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Reads the column that says when each sample was taken.</summary>
internal static class TimeColumns
{
    private const string Cure = "Write the dates as 2024-03-01 or 2024-03-01T14:30:00, or give numbers.";

    /// <summary>Its numbers, or its dates as days from the start of 1970. A missing one is NaN.</summary>
    public static double[] Read(Column column)
    {
        // Text among mostly numbers is a slip, which reading the numbers reports with its place.
        if (!column.IsMostlyText)
        {
            return column.Numbers();
        }

        var dates = column.Texts.Select((cell, row) => CellValue.IsMissing(cell) ? null : Parse(column, cell, row)).ToArray();
        CheckZones(column, dates);
        var isDayFirst = IsDayFirst(column, dates);
        return Array.ConvertAll(dates, date => (isDayFirst ? date?.DayFirst : date?.MonthFirst) ?? double.NaN);
    }

    private static CellDate Parse(Column column, string cell, int row)
    {
        if (CellValue.IsText(cell) && CellDate.Of(cell) is { } date)
        {
            return date;
        }

        var fault = CellDate.LooksLikeOne(cell)
            ? "is a date or a time that does not exist, or whose year is not written in full"
            : "is not a date, so its place in time is unknown";
        throw new ArgumentException($"{column.Place(row)}: '{cell}' {fault}. {Cure}");
    }

    /// <summary>A clock with no zone cannot be set against one that has it.</summary>
    private static void CheckZones(Column column, CellDate?[] dates)
    {
        var withZone = Array.FindIndex(dates, date => date is { HasZone: true });
        var without = Array.FindIndex(dates, date => date is { HasZone: false });
        if (withZone >= 0 && without >= 0)
        {
            throw new ArgumentException(
                $"{column.Place(without)}: '{column.Texts[without]}' has no time zone, and '{column.Texts[withZone]}' has one, so their order is in doubt. Give a zone to all, or to none."
            );
        }
    }

    /// <summary>One date such as 25/02/2024 settles it for the column. Without one, a date that can be read in two ways is refused.</summary>
    private static bool IsDayFirst(Column column, CellDate?[] dates)
    {
        var onlyDayFirst = Array.FindIndex(dates, date => date is { MonthFirst: null });
        var onlyMonthFirst = Array.FindIndex(dates, date => date is { DayFirst: null });
        if (onlyDayFirst >= 0 && onlyMonthFirst >= 0)
        {
            throw new ArgumentException(
                $"{column.Place(onlyMonthFirst)}: '{column.Texts[onlyMonthFirst]}' has the month first, and '{column.Texts[onlyDayFirst]}' the day. {Cure}"
            );
        }

        var ambiguous = Array.FindIndex(dates, date => date?.DayFirst != date?.MonthFirst);
        if (onlyDayFirst < 0 && onlyMonthFirst < 0 && ambiguous >= 0)
        {
            throw new ArgumentException(
                $"{column.Place(ambiguous)}: '{column.Texts[ambiguous]}' may have the day or the month first, and no other date tells which. {Cure}"
            );
        }

        return onlyDayFirst >= 0;
    }
}
