namespace NaCT2.Torch;
internal static class Knobs
{
    static double Get(string n, double d) => Environment.GetEnvironmentVariable(n) is { } v ? double.Parse(v) : d;
    public static int Window = (int)Get("KW", 6), GrowsAfter = (int)Get("KG", 48), TuneGrows = (int)Get("KTG", 12), TuneIterations = (int)Get("KTI", 20);
    public static double Se = Get("KSE", 1), Ridge0 = Get("KR0", 1);
    public static double[] Shares = [.. (Environment.GetEnvironmentVariable("KS") ?? "1").Split(',').Select(double.Parse)];
}
