using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>Which entries count as important: those above a threshold if there is one, or else the top share.</summary>
internal sealed record Importance(double Share, double? Threshold)
{
    public const double DefaultShare = 0.2;

    public void Check()
    {
        Require.That(
            Share is > 0 and <= 1,
            $"The share of important entries is {Text.Number(Share)}. Give a number above 0 and at most 1, such as 0.2."
        );
        Require.NotNegative(Threshold, "The threshold");
    }

    /// <summary>The flat positions of the important entries, largest first.</summary>
    public int[] Positions(double[] coefficients, int most = int.MaxValue)
    {
        List<int> found = [];
        Visit(coefficients, found.Add, most);
        return [.. found.OrderByDescending(at => Math.Abs(coefficients[at]))];
    }

    /// <summary>Visits them in order of position. Of equal entries, the earlier count first.</summary>
    public void Visit(double[] coefficients, Action<int> visit, int most = int.MaxValue)
    {
        Check();
        var count = Math.Min(most, Threshold is null ? Math.Max(1, (int)Math.Round(Share * coefficients.Length)) : coefficients.Length);
        var (least, ties) = Cut(coefficients, Math.Min(count, coefficients.Length));
        for (var at = 0; at < coefficients.Length; at++)
        {
            var size = Math.Abs(coefficients[at]);
            if (size > (Threshold ?? 0) && (size > least || (size == least && ties-- > 0)))
            {
                visit(at);
            }
        }
    }

    public ImportantEntry[] Entries(HostArray coefficients) =>
        [
            .. Positions(coefficients.Values)
                .Select(at => new ImportantEntry(Modes.Unravel(at, coefficients.Shape), coefficients.Values[at])),
        ];

    /// <summary>The magnitude that has a given rank from the top, and how many of that magnitude are within the rank.</summary>
    /// <remarks>Magnitudes are ordered as their bits are, which are settled a few at a time. That needs no copy, as sorting would.</remarks>
    private static (double Least, int Ties) Cut(double[] values, int rank)
    {
        var width = values.Length > 1 << 14 ? 16 : 8;
        var (counts, found) = (new int[1 << width], 0UL);
        for (var shift = 64 - width; shift >= 0; shift -= width)
        {
            Array.Clear(counts);
            foreach (var value in values)
            {
                var leading = BitConverter.DoubleToUInt64Bits(Math.Abs(value)) >> shift;
                if (leading >> width == found)
                {
                    counts[(int)leading & (counts.Length - 1)]++;
                }
            }

            var digit = counts.Length - 1;
            for (; digit > 0 && counts[digit] < rank; digit--)
            {
                rank -= counts[digit];
            }

            found = (found << width) | (uint)digit;
        }

        return (BitConverter.UInt64BitsToDouble(found), rank);
    }
}
