namespace NaCT2.Torch.Data.Conventions;

/// <summary>The one way in which names and labels are matched.</summary>
internal static class NameKey
{
    /// <summary>The form in which names and labels are compared: trimmed, in lower case, and with accents apart from their letters.</summary>
    public static string Of(string name) => Accents.Decomposed(name.Trim()).ToLowerInvariant();

    public static bool Same(string one, string other) => Of(one) == Of(other);
}
