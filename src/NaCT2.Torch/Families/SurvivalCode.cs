namespace NaCT2.Torch.Families;

/// <summary>A survival outcome as one number, so that it moves through a batch as any other y does.</summary>
/// <remarks>
/// The strata's distinct times are ranked from 1, one stratum after another. The whole part is the rank of the sample's own time, and the
/// fraction holds the last rank at which it was not yet at risk. So a stratum is a late entry. The sign is negative if it was censored.
/// </remarks>
internal static class SurvivalCode
{
    /// <summary>Both ranks fit a double's digits with up to so many samples.</summary>
    public const double Ranks = 1 << 26;

    public static double Of(int exit, int entry, bool isEvent) => (exit + (entry / Ranks)) * (isEvent ? 1 : -1);

    public static bool IsEvent(double code) => code > 0;

    public static int Exit(double code) => (int)Math.Abs(code);

    public static int Entry(double code) => (int)(Math.Abs(code) % 1 * Ranks);
}
