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
    public int[] Positions(double[] coefficients)
    {
        Check();
        var count = Threshold is null ? Math.Max(1, (int)Math.Round(Share * coefficients.Length)) : coefficients.Length;
        return
        [
            .. coefficients
                .Select(value => Math.Abs(value) > (Threshold ?? 0))
                .Positions()
                .OrderByDescending(at => Math.Abs(coefficients[at]))
                .Take(count),
        ];
    }

    public ImportantEntry[] Entries(HostArray coefficients) =>
        [
            .. Positions(coefficients.Values)
                .Select(at => new ImportantEntry(Modes.Unravel(at, coefficients.Shape), coefficients.Values[at])),
        ];
}
