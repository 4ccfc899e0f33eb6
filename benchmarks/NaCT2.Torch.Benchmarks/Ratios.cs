using System.Diagnostics;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The engine against the plain algorithm, against one pass over X, and against itself at ten times the size.</summary>
internal static class Ratios
{
    public static OrderedDictionary<string, Action<string>> All { get; } =
        new()
        {
            ["plain"] = _ => Plain(),
            ["two-block"] = _ => TwoBlocks(),
            ["sweep"] = _ => Sweep(),
            ["memory"] = Memory,
            ["scaling"] = _ => Scaling(),
            ["tenfold"] = _ => Sizes.Tenfold(),
            ["switches"] = _ => Sizes.Switches(),
            ["loops"] = _ => Loops.Run(),
        };

    /// <summary>Work whose peak memory must be its own. The last number is that peak, in bytes.</summary>
    public static double[] InChild(string[] work)
    {
        using var scope = NewDisposeScope();
        linalg.svd(ones([64, 64], float64));
        var (before, sizes) = (
            Process.GetCurrentProcess().PeakWorkingSet64,
            work.Skip(1).Select(word => int.TryParse(word, out var size) ? size : 0).ToArray()
        );
        double[] result;
        switch (work[0])
        {
            case "constraint":
                var problem = Workloads.Problem(Family.Gaussian, [sizes[0], sizes[0], sizes[0]], sizes[1], 1, CPU);
                result = [Measure.Seconds(() => Workloads.Loop(problem, null, 10)) / 10, before];
                break;
            case "factored":
                result =
                [
                    Measure.Seconds(Twice(Workloads.Sweep(TwoBlock.Draw(sizes[0], 3, sizes[1], seed: 1).Data, CPU, scope))) / 2,
                    before,
                ];
                break;
            case "default":
                result = [.. Sizes.Fit(sizes[0], sizes[1], runs: 3), before];
                break;
            case "iterations":
                new Na0ct2Regression
                {
                    Preset = Preset.Published,
                    MaxIterations = sizes[0],
                    LossTolerance = 0,
                    Window = 50,
                    WindowKind = WindowKind.Mean,
                }
                    .Fit(Simulation.Linear.Draw(0, 0).Train)
                    .Dispose();
                result = [];
                break;
            default:
                var (clock, x) = (
                    Stopwatch.StartNew(),
                    work[0] == "mapped" ? Samples.Map(Path.Combine(work[1], "x.npy")) : Npy.Load(Path.Combine(work[1], "x.npy"))
                );
                var estimator = new Na0ct2Regression { Ranks = [4, 4, 4], MemoryBudget = work[0] == "mapped" ? x.Count * x.Entries : null };
                Npy.Save(
                    Path.Combine(work[1], work[0] + ".npy"),
                    estimator.Fit(new TensorDataset(x, Npy.Load(Path.Combine(work[1], "y.npy")))).Coefficients
                );
                result = [clock.Elapsed.TotalSeconds];
                break;
        }

        return [.. result, Process.GetCurrentProcess().PeakWorkingSet64];
    }

    // Passes over X are shared between sweeps, so their cost repeats every two.
    private static Action Twice(Action sweep) => sweep + sweep;

    public static double[] Child(params object[] work) => Measure.Program(Environment.ProcessPath!, ["child", .. work]);

    private static void Plain()
    {
        (long[] Shape, int Samples, double? Lambda, int PlainIterations)[] cases = [([4, 4, 4], 300, 50, 500), ([29, 29], 900, null, 3)];
        foreach (var (shape, samples, lambda, plainIterations) in cases)
        {
            var problem = Workloads.Problem(Family.Gaussian, shape, samples, 1, CPU);
            var plain = Measure.Seconds(() => Workloads.PlainLoop(problem, plainIterations)) / plainIterations;
            var alone = Measure.Seconds(() => Workloads.Loop(problem, lambda, 500)) / 500;

            // As in tuning and FitMany: members that share X, in a batch for each core.
            var (batch, cores) = (problem.Repeat(25), Workers.Available(CPU));
            var batched = Measure.Seconds(() => Workers.For(cores, CPU, _ => Workloads.Loop(batch, lambda, 100))) / (100 * 25 * cores);
            Console.WriteLine(
                $"{(lambda is null ? "constraint" : "penalty")} form at {Text.Shape(shape)}, a fit and iteration: plain {1e3 * plain:G3} ms; "
                    + $"alone {1e3 * alone:G3} ms, {plain / alone:F1} times as fast; in batches of 25 {1e3 * batched:G3} ms, {plain / batched:F1} times"
            );
        }
    }

    private static void TwoBlocks()
    {
        foreach (var (side, order) in new[] { (64, 2), (32, 3) })
        {
            var (data, truth) = TwoBlock.Draw(side, order, 1000, seed: 1);
            var clock = Stopwatch.StartNew();
            using var model = new Na0ct2Regression { Ranks = [.. Enumerable.Repeat(4L, order)] }.Fit(data);
            Console.WriteLine(
                $"two-block {side}^{order}, n = 1000: relative error {TwoBlock.RelativeError(model.Coefficients.Read(), truth):F4} in {clock.Elapsed.TotalSeconds:F1} s ({model.Summary.Settings})"
            );
        }
    }

    private static void Sweep()
    {
        using var scope = NewDisposeScope();
        var data = TwoBlock.Draw(64, 3, 2000, seed: 1).Data;
        double sweep = Measure.Seconds(Twice(Workloads.Sweep(data, CPU, scope))) / 2,
            sum = Measure.Seconds(() => ((Tensor)data.X.Source).sum());
        Console.WriteLine($"one sweep at 64^3, n = 2000, float32: {1e3 * sweep:F0} ms; one sum {1e3 * sum:F0} ms; {sweep / sum:F1} times");
    }

    private static void Memory(string folder)
    {
        double[] truth;
        using (NewDisposeScope())
        {
            (var data, truth) = TwoBlock.Draw(64, 3, 2000, seed: 1);
            Npy.Save(Path.Combine(folder, "x.npy"), (Tensor)data.X.Source);
            Npy.Save(Path.Combine(folder, "y.npy"), data.Y);
        }

        double[] Coefficients(string kind) => Npy.Load(Path.Combine(folder, kind + ".npy")).Read();
        var bytes = 4.0 * 2000 * truth.Length;
        foreach (var kind in (string[])["loaded", "mapped"])
        {
            var result = Child(kind, folder);
            Console.WriteLine(
                $"two-block 64^3, n = 2000, {kind}: relative error {TwoBlock.RelativeError(Coefficients(kind), truth):F4} in {result[0]:F0} s; peak {Text.Bytes(result[1])}; X is {Text.Bytes(bytes)}"
            );
        }

        Console.WriteLine(
            $"mapped with a budget of X / 4, against loaded: relative difference {TwoBlock.RelativeError(Coefficients("mapped"), Coefficients("loaded")):G2}"
        );
        Console.WriteLine(
            $"peak after 3,000 and 30,000 iterations: {Text.Bytes(Child("iterations", 3000)[0])} and {Text.Bytes(Child("iterations", 30000)[0])}"
        );
    }

    private static void Scaling()
    {
        // 43³ and 69³ have ten times the entries of 20³ and 32³.
        foreach (var (form, side, largerSide, samples) in new[] { ("constraint", 20, 43, 2000), ("factored", 32, 69, 1000) })
        {
            var small = Child(form, side, samples);
            foreach (
                var (what, large) in new[] { ("samples", Child(form, side, 10 * samples)), ("entries", Child(form, largerSide, samples)) }
            )
            {
                Console.WriteLine(
                    $"{form} form from {side}^3 and n = {samples}, ten times the {what}: {large[0] / small[0]:F1} times the time, {(large[2] - large[1]) / (small[2] - small[1]):F1} times the memory"
                );
            }
        }
    }
}
