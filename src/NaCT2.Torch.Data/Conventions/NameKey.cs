using System.Text.RegularExpressions;

namespace NaCT2.Torch.Data.Conventions;

/// <summary>The one way in which names and labels are matched.</summary>
internal static partial class NameKey
{
    /// <summary>The form in which names and labels are compared: trimmed, in lower case, and with accents apart from their letters.</summary>
    public static string Of(string name) => Accents.Decomposed(name.Trim()).ToLowerInvariant();

    public static bool Same(string one, string other) => Of(one) == Of(other);

    /// <summary>The words of a name or a label, as keys: <c>daysToDeath</c> and <c>days_to_death</c> have the same three.</summary>
    public static string[] Words(string name) => [.. Word().Matches(name).Select(word => Of(word.Value))];

    [GeneratedRegex(@"\p{Lu}+(?!\p{Ll})|\p{Lu}?[\p{Ll}\p{Lo}\p{M}]+")]
    private static partial Regex Word();
}
