using System.Globalization;

namespace NaCT2.Torch.Runtime;

/// <summary>Numbers and shapes as messages print them, in any culture.</summary>
internal static class Text
{
    public static string Number(double? value, int digits = 4) => value?.ToString($"G{digits}", CultureInfo.InvariantCulture) ?? "";

    public static string NotFinite(double value) => double.IsNaN(value) ? "NaN" : "an infinity";

    public static string Percent(double share) => (100 * share).ToString("0.00", CultureInfo.InvariantCulture) + "%";

    public static string Shape(IEnumerable<long> shape) => shape.Any() ? string.Join(" × ", shape) : "a single number";

    public static string Bytes(double bytes) =>
        bytes switch
        {
            >= 1e12 => Number(bytes / 1e12, 6) + " TB",
            >= 1e9 => Number(bytes / 1e9) + " GB",
            >= 1e6 => Number(bytes / 1e6) + " MB",
            >= 1e3 => Number(bytes / 1e3) + " kB",
            _ => Number(bytes) + " bytes",
        };

    /// <summary>An enum member as the command line and JSON spell it: <c>negative-binomial</c>.</summary>
    public static string Name(Enum value) => System.Text.Json.JsonNamingPolicy.KebabCaseLower.ConvertName(value.ToString());

    /// <summary>Names with commas between them. Of many, the first and the last few.</summary>
    public static string List(IReadOnlyList<string> names) =>
        string.Join(", ", names.Count <= 8 ? names : [.. names.Take(4), "…", .. names.TakeLast(3)]);
}
