using System.Globalization;
using System.Text;

namespace NaCT2.Torch.Data.Conventions;

/// <summary>Unicode's canonical decomposition of letters. <see cref="string.Normalize()"/> needs ICU for that, which many servers lack.</summary>
internal static class Accents
{
    private const int FirstHangul = 0xAC00;
    private const int HangulSyllables = 11172;

    private static readonly Lazy<Dictionary<char, string>> Parts = new(() =>
    {
        using var reader = new StreamReader(typeof(Accents).Assembly.GetManifestResourceStream("decompositions.txt")!);
        return reader
            .ReadToEnd()
            .Split(['\r', '\n'], StringSplitOptions.RemoveEmptyEntries)
            .ToDictionary(line => line[0], line => line[1..]);
    });

    /// <summary>The text with each letter taken apart, and the marks on one letter in a fixed order.</summary>
    public static string Decomposed(string text)
    {
        if (Ascii.IsValid(text))
        {
            return text;
        }

        char[] letters = [.. text.SelectMany(PartsOf)];
        for (var first = 0; first < letters.Length; first++)
        {
            var marks = letters.Skip(first).TakeWhile(letter => char.GetUnicodeCategory(letter) == UnicodeCategory.NonSpacingMark).Count();
            Array.Sort(letters, first, marks);
            first += marks;
        }

        return new string(letters);
    }

    private static string PartsOf(char letter)
    {
        if (letter - FirstHangul is not (>= 0 and < HangulSyllables and var syllable))
        {
            return Parts.Value.GetValueOrDefault(letter) ?? letter.ToString();
        }

        return $"{(char)(0x1100 + (syllable / 588))}{(char)(0x1161 + (syllable % 588 / 28))}{(syllable % 28 == 0 ? "" : (char)(0x11A7 + (syllable % 28)))}";
    }
}
