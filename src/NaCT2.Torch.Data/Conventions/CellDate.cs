using System.Globalization;
using System.Text.RegularExpressions;

namespace NaCT2.Torch.Data.Conventions;

/// <summary>A cell that is a date, with or without a time of day. Its values are days from the start of 1970.</summary>
/// <remarks>The two values differ only for a date such as 01/02/2024. One that cannot be, as the thirteenth month cannot, is null.</remarks>
/// <param name="DayFirst">Its value if the day stands before the month.</param>
/// <param name="MonthFirst">Its value if the month stands before the day.</param>
/// <param name="HasZone">Whether it says how far its clock is from UTC.</param>
internal sealed partial record CellDate(double? DayFirst, double? MonthFirst, bool HasZone)
{
    private static readonly string[] PlainFormats =
    [
        "yyyy-M-d",
        "yyyy/M/d",
        "yyyy.M.d",
        "yyyy-MM",
        "yyyyMMdd",
        "d.M.yyyy",
        "d. M. yyyy",
        .. WithMonthNames("d MMM yyyy", "d. MMM yyyy", "d-MMM-yyyy", "d/MMM/yyyy", "ddMMMyyyy", "MMM d, yyyy", "MMM d yyyy"),
        .. WithMonthNames("MMM. d, yyyy", "yyyy-MMM-d", "MMM yyyy", "MMM-yyyy"),
    ];
    private static readonly string[] DayFirstFormats = ["d/M/yyyy", "d-M-yyyy"];
    private static readonly string[] MonthFirstFormats = ["M/d/yyyy", "M-d-yyyy"];

    /// <summary>Null unless the cell is a date that exists, and has a year of four digits.</summary>
    public static CellDate? Of(string cell)
    {
        var parts = DateAndClock().Match(cell.Trim()).Groups;
        if (TimeOfDay(parts) is not { } time)
        {
            return null;
        }

        var date = parts["date"].Value;
        var plain = Days(date, PlainFormats);
        var dayFirst = plain ?? Days(date, DayFirstFormats);
        var monthFirst = plain ?? Days(date, MonthFirstFormats);
        if (dayFirst is null && monthFirst is null)
        {
            return null;
        }

        // One sum of whole ticks, so that a moment has the same value in every zone.
        double? At(int? days) => days is null ? null : (TimeSpan.FromDays(days.Value) + time).TotalDays;
        return new CellDate(At(dayFirst), At(monthFirst), parts["zone"].Success);
    }

    /// <summary>Whether a cell has the look of a date, even of one that <see cref="Of"/> cannot read.</summary>
    public static bool LooksLikeOne(string cell) => DateLike().IsMatch(cell);

    private static IEnumerable<string> WithMonthNames(params string[] formats) =>
        formats.SelectMany(format => new[] { format, format.Replace("MMM", "MMMM", StringComparison.Ordinal) });

    private static int? Days(string date, string[] formats) =>
        DateTime.TryParseExact(date, formats, CultureInfo.InvariantCulture, DateTimeStyles.None, out var day)
            ? (day - DateTime.UnixEpoch).Days
            : null;

    /// <summary>The time since midnight, in UTC if there is a zone. It is 0 if there is no clock, and null if no clock shows it.</summary>
    private static TimeSpan? TimeOfDay(GroupCollection parts)
    {
        if (!parts["clock"].Success)
        {
            return TimeSpan.Zero;
        }

        if (!TimeOnly.TryParse(parts["clock"].Value.Replace(',', '.'), CultureInfo.InvariantCulture, out var clock))
        {
            return null;
        }

        int Number(string name) => parts[name].Success ? int.Parse(parts[name].Value, CultureInfo.InvariantCulture) : 0;
        var offset = new TimeSpan(Number("zoneHours"), Number("zoneMinutes"), 0);
        return parts["sign"].Value == "-" ? clock.ToTimeSpan() + offset : clock.ToTimeSpan() - offset;
    }

    [GeneratedRegex(
        @"^(?<date>.*?)((T|,?\s+)(?<clock>[0-9]{1,2}:[0-9]{2}(:[0-9]{2}([.,][0-9]+)?)?(\s?[AP]M)?)"
            + @"\s?(?<zone>Z|UTC|GMT|(?<sign>[+-])(?<zoneHours>[01][0-9])(:?(?<zoneMinutes>[0-5][0-9]))?)?)?$",
        RegexOptions.IgnoreCase | RegexOptions.ExplicitCapture
    )]
    private static partial Regex DateAndClock();

    [GeneratedRegex(
        @"^([0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}|[0-9]{1,2}[-/. ]+([0-9]{1,2}|\p{L}{3,9})[-/. ]+[0-9]{2,4}|\p{L}{3,9}\.? [0-9]{1,2},? [0-9]{4}|[0-9]{2}\p{L}{3}[0-9]{2,4})\b|^[0-9]{4}-[0-9]{2}-[0-9]{2}T"
    )]
    private static partial Regex DateLike();
}
