using System.Runtime.InteropServices;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Times the peers that are installed, on the same data and cores in the same run.</summary>
internal static class Peers
{
    public static OrderedDictionary<string, Action<string>> All { get; } =
        new()
        {
            ["glmnet"] = GlmnetPeer.Run,
            ["baselines"] = GlmnetPeer.Baselines,
            ["outcomes"] = BatchPeers.Outcomes,
            ["classes"] = BatchPeers.Classes,
            ["permutations"] = BatchPeers.Permutations,
            ["brain"] = BrainPeer.Run,
            ["volumes"] = VolumePeers.Run,
            ["tensorly"] = TensorLy,
            ["numpy"] = NumPy,
            ["scipy"] = SciPy,
            ["authors"] = Authors,
        };

    public static string Python => Environment.GetEnvironmentVariable("PYTHON") ?? "python3";

    public static string Script(string name) => Path.Combine(AppContext.BaseDirectory, "peers", name);

    public static string Raw(string folder, string name, double[] values)
    {
        File.WriteAllBytes(Path.Combine(folder, name), MemoryMarshal.AsBytes(values.AsSpan()));
        return Path.Combine(folder, name);
    }

    public static string Saved(string folder, string name, Tensor tensor)
    {
        Npy.Save(Path.Combine(folder, name), tensor);
        return Path.Combine(folder, name);
    }

    private static void TensorLy(string folder)
    {
        var (data, truth) = TwoBlock.Draw(32, 3, 1000, seed: 1);
        string[] files =
        [
            Saved(folder, "x.npy", (Tensor)data.X.Source),
            Saved(folder, "y.npy", data.Y),
            Saved(folder, "b.npy", Host.Upload(truth, CPU, 32, 32, 32)),
        ];
        foreach (var estimator in (TensorEstimator[])[new TuckerRegression { Ranks = [2, 2, 2] }, new CpRegression { Rank = 2 }])
        {
            var error = TwoBlock.RelativeError(estimator.Fit(data).Coefficients.Read(), truth);
            var (ours, theirs) = (
                Measure.Seconds(() => estimator.Fit(data).Dispose(), runs: 25),
                Measure.Program(Python, [Script("tensorly_fit.py"), .. files, estimator.Method, 2, error])
            );
            Console.WriteLine(
                $"{estimator.Method} at rank 2 on 32^3: error {error:F4} in {ours:F2} s; TensorLy {theirs[1]:F4} in {theirs[0]:F1} s ({theirs[2]} sweeps); {theirs[0] / ours:F1} times as fast"
            );
        }
    }

    private static void NumPy(string folder)
    {
        var table = Path.Combine(folder, "x.csv");
        Csv.Save(table, Workloads.Normal(CPU, 40_000, 256).ReadRows().Select(row => row.Select(value => (object?)Math.Round(value, 6))));
        foreach (var path in (string[])[Saved(folder, "x.npy", ones([1000, 250_000], float32)), table])
        {
            double ours = Measure.Seconds(
                    () =>
                        new DataSource(path) { MemoryBudget = long.MaxValue }
                            .Load()
                            .Dispose(),
                    runs: 3
                ),
                theirs = Measure.Program(Python, Script("numpy_read.py"), path)[0];
            Console.WriteLine(
                $"reading {Text.Bytes(new FileInfo(path).Length)} of {Path.GetExtension(path)}: {ours:F2} s; NumPy {theirs:F2} s; {ours / theirs:F2} times as long"
            );
        }
    }

    private static void SciPy(string folder)
    {
        foreach (var name in Measure.Output(Python, Script("scipy_read.py")).Split(' ', StringSplitOptions.TrimEntries))
        {
            var path = Path.Combine(folder, name);
            var theirs = Measure.Program(Python, Script("scipy_read.py"), path)[0];
            var ours = Measure.Seconds(() => new DataSource($"{path}:X", $"{path}:y").Load().Dispose(), runs: 3);
            Console.WriteLine($"reading 1 GB of {name}: {ours:F2} s; SciPy or h5py {theirs:F2} s; {ours / theirs:F2} times as long");
            File.Delete(path);
        }
    }

    private static void Authors(string folder)
    {
        double ourTotal = 0,
            theirTotal = 0;
        foreach (var (simulation, script) in Simulation.All.Zip(["linear case/linear.R", "binomial case/binom.R", "poisson case/poi.R"]))
        {
            var repeats = Enumerable.Range(0, 200).Select(repeat => simulation.Draw(0, repeat)).ToArray();
            var first = repeats[0].Train;
            var theirs = Measure.Program(
                "Rscript",
                Script("authors.R"),
                Path.Combine(Measure.Folder("NACT2_AUTHORS"), script),
                Raw(folder, "x", ((Tensor)first.X.Source).ReverseAxes(1).Read()),
                Raw(folder, "y", first.Y.Read()),
                first.X.Count
            );
            (double Seconds, StoredModel[] Models) Fit(Na0ct2Regression estimator)
            {
                FitResult[] fits = [];
                var seconds = Measure.Seconds(
                    () =>
                        fits = Fitter.Run(
                            estimator with
                            {
                                Family = simulation.Family,
                            },
                            [.. repeats.Select(repeat => repeat.Train)],
                            FitPurpose.Keep,
                            null,
                            default
                        ),
                    runs: 1
                );
                return (seconds, [.. fits.Select(fit => fit.OrThrow())]);
            }

            // The window is full after 600 iterations, and from then on each costs the same.
            var published = Fit(new Na0ct2Regression { Preset = Preset.Published, MaxIterations = 1200 });
            var each = published.Seconds / published.Models.Sum(model => model.Summary.Iterations!.Value);
            Console.WriteLine(
                $"published preset, {simulation.Name}: {1e6 * each:F0} µs a fit and iteration; the script {1e3 * theirs[0] / theirs[1]:F1} ms; {theirs[0] / theirs[1] / each:F0} times as fast"
            );

            var (seconds, models) = Fit(
                new Na0ct2Regression
                {
                    NoiseRows = 62,
                    Exponent = 4,
                    Intercept = false,
                }
            );
            Console.WriteLine(
                $"200 fits with n_e = 62, {simulation.Name}: {seconds:F1} s; error {models.Zip(repeats).Average(pair => pair.First.Score(pair.Second.Test).Error):G4}, "
                    + $"MSE {models.Average(model => model.Coefficients.Values.Zip(simulation.Truth, (estimate, truth) => Math.Pow(estimate - truth, 2)).Average()):G3}, "
                    + $"{models.Average(simulation.Zeros):F2} zeros; the script takes {theirs[0]:F0} s for one"
            );
            (ourTotal, theirTotal) = (ourTotal + seconds, theirTotal + (200 * theirs[0]));
        }

        Console.WriteLine($"all 600 fits: {ourTotal:F1} s; the scripts {theirTotal / 3600:F1} h; {theirTotal / ourTotal:F0} times as fast");
    }
}
