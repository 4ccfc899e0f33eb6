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
        var wanted = Threshold is null ? Math.Max(1, (int)Math.Round(Share * coefficients.Length)) : coefficients.Length;
        var (least, tiesLeft) = SmallestOfLargest(coefficients, Math.Min(wanted, most));
        for (var at = 0; at < coefficients.Length; at++)
        {
            var size = Math.Abs(coefficients[at]);
            if (!(size > (Threshold ?? 0)) || size < least || (size == least && tiesLeft <= 0))
            {
                continue;
            }

            tiesLeft -= size == least ? 1 : 0;
            visit(at);
        }
    }

    public ImportantEntry[] Entries(HostArray coefficients) =>
        Array.ConvertAll(
            Positions(coefficients.Values),
            at => new ImportantEntry(Modes.Unravel(at, coefficients.Shape), coefficients.Values[at])
        );

    /// <summary>The smallest of the <paramref name="count"/> largest magnitudes, and how many of those are equal to it.</summary>
    /// <remarks>A radix selection. Magnitudes are ordered as their bits are, which are settled a digit at a time. That needs no copy, as sorting would.</remarks>
    private static (double Least, int Ties) SmallestOfLargest(double[] values, int count)
    {
        // Wide digits take fewer passes, which pays once the values outnumber the histogram's cells.
        var digitBits = values.Length > 1 << 14 ? 16 : 8;
        var histogram = new int[1 << digitBits];
        var settledBits = 0UL;
        for (var shift = 64 - digitBits; shift >= 0; shift -= digitBits)
        {
            Array.Clear(histogram);
            foreach (var value in values)
            {
                var leadingBits = BitConverter.DoubleToUInt64Bits(Math.Abs(value)) >> shift;
                if (leadingBits >> digitBits == settledBits)
                {
                    histogram[(int)leadingBits & (histogram.Length - 1)]++;
                }
            }

            var digit = histogram.Length - 1;
            while (digit > 0 && histogram[digit] < count)
            {
                count -= histogram[digit];
                digit--;
            }

            settledBits = (settledBits << digitBits) | (uint)digit;
        }

        return (BitConverter.UInt64BitsToDouble(settledBits), count);
    }
}
