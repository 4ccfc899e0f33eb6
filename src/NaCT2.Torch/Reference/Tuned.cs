using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Reference;

internal static class Tuned
{
    public static double E(string name, double value) => Environment.GetEnvironmentVariable("T_" + name) is { } text ? double.Parse(text, System.Globalization.CultureInfo.InvariantCulture) : value;

    public static FenceRule Fences { get; } = new(Tail: 0.05, Widths: 2);
    public const long GridEntries = 1 << 15;
    public const int ShortestOrdered = 8;
    public const double OrderedLikeness = 0.1;
    public const double CoarseLikeness = 0.4;
    public const double UnitGap = 30;
    public const double LeastDeviation = 0.1;
    public const double AlongFloor = 1e-3;
    public const double WhitenedFloor = 1e-2;
    public static readonly double WeightFloor = E("WF", 1e-4);
    public static readonly double LowRankFloor = E("LRF", 1e-2);
    public static readonly double LowRankFloor2 = E("LRF2", 1e-3);
    public static readonly double LowRankPower = E("LRP", 1);
    public static readonly double LowRankPower2 = E("LRP2", 2);
    public static readonly int Steps = (int)E("STEPS", 16);
    public static readonly int PathLength = (int)E("PATH", 14);
    public static readonly double PathRatio = E("RATIO", 4);
    public static readonly int MostRounds = (int)E("ROUNDS", 8);
    public static readonly double WorthAnotherRound = E("WORTH", 0.9);
    public static readonly double WorthSecond = E("SECOND", 1.05);
    public static readonly int Leaders = (int)E("LEADERS", 3);
    public static readonly int RefitRounds = (int)E("REFITS", 2);
    public static readonly double SlopeRidge = E("SLOPE", 0.25);
    public static readonly double Pull = E("PULL", 10);
    public static readonly double Caution = E("CAUTION", 0);
    public static readonly double SparsityCost = E("COST", 0.01);
    public static readonly double CoreWeighting = E("ROOT", 0.25);
    public static readonly double CoreFloor = E("COREFLOOR", 1e-2);
    public static readonly double CorrectionRidge = E("CORR", 0.01);
    public static readonly int Band = (int)E("BAND", 32);
}
