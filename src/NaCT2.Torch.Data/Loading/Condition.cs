namespace NaCT2.Torch.Data.Loading;

/// <summary>One of <see cref="DataSource.Where"/>, such as <c>people.csv:site=north,east</c>.</summary>
/// <param name="Column">What names its column.</param>
/// <param name="Values">The values that the column may have.</param>
internal sealed record Condition(string Column, string[] Values)
{
    public static Condition[] ParseAll(IReadOnlyList<string>? conditions) => [.. (conditions ?? []).Select(Parse)];

    public override string ToString() => $"{Column}={string.Join(',', Values)}";

    private static Condition Parse(string text)
    {
        var sign = text.LastIndexOf('=');
        if (sign <= 0)
        {
            throw new ArgumentException($"The condition '{text}' has no column or no value. Write it as site=north.");
        }

        return new Condition(text[..sign].Trim(), text[(sign + 1)..].Split(','));
    }
}
