using System.Globalization;
using System.Text.RegularExpressions;

namespace NaCT2.Torch.Data.Conventions;

/// <summary>A number as it is written for people: with its thousands grouped, a currency or a unit, or in brackets if it is negative.</summary>
/// <param name="Digits">With their points and commas, which only the rest of the table can tell apart.</param>
/// <param name="Unit">The currency or unit, or nothing.</param>
/// <param name="IsNegative">The sign.</param>
internal sealed partial record FormattedNumber(string Digits, string Unit, bool IsNegative)
{
    /// <summary>A unit that is known, as against any word after a number.</summary>
    public const string KnownUnit =
        @"%|‰|°[CF]?|a\.?u\.?|units?|years?|yrs?|months?|mos?|weeks?|wks?|days?|hours?|hrs?|min|sec|points|ppm|bpm|mmHg|lbs?|[mkcdnuµμ]?(g|m|l|s|v|hz|mol|pa)[²³]?(/\w+)?";

    /// <summary>The mark that this cell alone shows to be the decimal one, if it does.</summary>
    public char? DecimalMark =>
        Digits.AsSpan().LastIndexOfAny('.', ',') is not (>= 0 and var at) || MayGroup(Digits, at) ? null
        : Digits.Count(Digits[at]) > 1 ? Other(Digits[at])
        : Digits[at];

    public static char Other(char mark) => mark == '.' ? ',' : '.';

    /// <summary>Whether the one mark of a number such as 1,038 may as well group thousands.</summary>
    public static bool MayGroup(ReadOnlySpan<char> number, int mark)
    {
        if (number.Length - mark != 4)
        {
            return false;
        }

        var whole = number[..mark].TrimStart(" +-\u2212");
        return whole is [not '0', ..] and { Length: <= 3 }
            && !whole.ContainsAnyExceptInRange('0', '9')
            && !number[(mark + 1)..].ContainsAnyExceptInRange('0', '9');
    }

    /// <summary>Null unless the cell is such a number.</summary>
    public static FormattedNumber? Of(ReadOnlySpan<char> cell)
    {
        if (
            cell.Length > 40
            || !cell.ContainsAnyInRange('0', '9')
            || Form().Match(cell.Trim().ToString()) is not { Success: true, Groups: var parts }
        )
        {
            return null;
        }

        var number = new FormattedNumber(
            parts["digits"].Value,
            parts["currency"].Value + parts["unit"].Value,
            parts["minus"].Success || parts["open"].Success
        );
        return parts["open"].Success == parts["close"].Success && (number.Value('.') ?? number.Value(',')) is not null ? number : null;
    }

    /// <summary>Null if the other marks do not stand where thousands would.</summary>
    public double? Value(char decimalMark)
    {
        var parts = Digits.Split(decimalMark);
        return parts.Length <= 2 && Whole().IsMatch(parts[0]) && parts.Skip(1).All(fraction => fraction.All(char.IsAsciiDigit))
            ? (IsNegative ? -1 : 1)
                * double.Parse(
                    $"0{string.Concat(parts[0].Where(char.IsAsciiDigit))}.{parts.ElementAtOrDefault(1)}0",
                    CultureInfo.InvariantCulture
                )
            : null;
    }

    [GeneratedRegex(
        @"^(?<open>\()?(\+|(?<minus>[-\u2212\u2013]))?\s?((?<currency>\p{Sc}|US\$|R\$|USD|EUR|GBP|CHF)\s*)?(?<open>\()?(?<minus>[-\u2212])?(?<digits>([0-9][0-9.,'’\s]*|[.,][0-9]*)?[0-9])"
            + @"(\s?(?<unit>\p{Sc}|(?i:"
            + KnownUnit
            + @"))|\s(?<unit>\p{L}[\p{L}/²³^0-9]{0,11}))?(?<close>\))?(?<minus>-)?$",
        RegexOptions.ExplicitCapture
    )]
    private static partial Regex Form();

    // Groups of three, or in India of two and then three.
    [GeneratedRegex(@"^(0?|[1-9][0-9]*|[1-9][0-9]{0,2}([.,'’\s])([0-9]{3}\2)*[0-9]{3}|[1-9][0-9]?(,[0-9]{2})+,[0-9]{3})$")]
    private static partial Regex Whole();
}
