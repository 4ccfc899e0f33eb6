using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>What each part of the default earns: its loss on the suite and in simulations with that part switched off, over the same with it.</summary>
internal static class Ablation
{
    /// <param name="names">The parts, or none for all.</param>
    public static int Run(string[] names)
    {
        var parts = Array.FindAll(Enum.GetValues<Parts>(), part => part != Parts.None);
        if (names.Except(parts.Select(part => Text.Name(part))).Any())
        {
            Console.Error.WriteLine($"Choose among: {string.Join(", ", parts.Select(part => Text.Name(part)))}.");
            return 2;
        }

        var tasks = SuiteTask.In(Suite.Folder, []);
        var whole = Measure(tasks, Parts.None);
        var simulations = string.Concat(AblationSimulations.All.Keys.Select(name => $"{name,8}"));
        Console.WriteLine($"{"without",-18}{"loss",7}{"error",7}{"components",12}{"time",6}{simulations}  the suite's extremes");
        foreach (var part in parts.Where(part => names.Length == 0 || names.Contains(Text.Name(part))))
        {
            Print(part, tasks, Measure(tasks, part), whole);
        }

        return 0;
    }

    private static Losses Measure(SuiteTask[] tasks, Parts omitted)
    {
        var method = new Na0ct2Regression { Omitted = omitted };
        var comparison = SuiteComparison.Of(tasks, [method]);
        var result = comparison.Result(ExperimentRunner.Run(comparison, Shard.Whole, null, null, default).Ordered);
        var scores = Array.ConvertAll(result.Scores, ofTask => ofTask[0]);
        if (Array.Find(scores, score => score.Loss is null) is { } failed)
        {
            throw new InvalidOperationException(failed.Problem);
        }

        return new Losses(scores, [.. AblationSimulations.All.Values.Select(loss => loss(method))]);
    }

    /// <summary>The suite's figures are geometric means over its tasks. The error is the standard error of the loss's.</summary>
    private static void Print(Parts part, SuiteTask[] tasks, Losses without, Losses whole)
    {
        double[] Ratios(Func<SuiteScore, double?> figure) => [.. without.Suite.Zip(whole.Suite, (off, on) => (figure(off) / figure(on)) ?? 1)];

        var losses = Ratios(score => score.Loss);
        var loss = SuiteResult.GeometricMean(losses);
        var error = Math.Sqrt(losses.Sum(ratio => Math.Pow(Math.Log(ratio / loss), 2)) / (losses.Length - 1) / losses.Length);
        var components = SuiteResult.GeometricMean(Ratios(score => score.CoreEntries));
        var time = SuiteResult.GeometricMean(Ratios(score => score.Seconds));
        var simulations = string.Concat(without.Simulations.Zip(whole.Simulations, (off, on) => $"{off / on,8:F3}"));
        string TaskWith(double ratio) => $"{tasks[Array.IndexOf(losses, ratio)].Name} {ratio:F2}";
        var extremes = $"{TaskWith(losses.Min())}, {TaskWith(losses.Max())}";
        Console.WriteLine($"{Text.Name(part),-18}{loss,7:F3}{error,7:F3}{components,12:F2}{time,6:F2}{simulations}  {extremes}");
    }

    private sealed record Losses(SuiteScore[] Suite, double[] Simulations);
}
