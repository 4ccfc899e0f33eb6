using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>A folder of scans under a budget of 1 GB, beside nibabel's time for reading them. Each command is a process of its own.</summary>
internal static class VolumePeers
{
    public static void Run(string folder)
    {
        var model = Path.Combine(folder, "model.npz");
        foreach (var extension in (string[])[".nii", ".nii.gz"])
        {
            var (scans, test) = (Made(folder, "scans", 256, 160, 1, extension), Made(folder, "test", 256, 60, 2, extension));
            var theirs = Script("read", scans);
            var fit = Command("fit", scans, scans + ".csv", "--out", model);
            var predict = Command("predict", model, test);
            var report = Command("report", model, "--out", model + ".html");
            Console.WriteLine(
                $"160 {extension} files of 256³: fit {Described(fit)}, {fit[0] / theirs[0]:F1} times nibabel's get_fdata ({theirs[0]:F1} s) and {fit[0] / theirs[1]:F1} times its dataobj ({theirs[1]:F1} s); "
                    + $"test MSE {Error(model, test):F3}; predict {Described(predict)}; report {Described(report)}, a page of {Text.Bytes(new FileInfo(model + ".html").Length)}"
            );
            if (extension == ".nii")
            {
                SmallSignal(scans, test, model);
            }

            Array.ForEach([scans, test], made => Directory.Delete(made, recursive: true));
        }

        var fits = Array.ConvertAll([160, 1600], count =>
            Made(folder, $"scans{count}", 128, count, 3, ".nii") is var scans ? Command("fit", scans, scans + ".csv", "--out", model) : []
        );
        Console.WriteLine(
            $"128³: 160 files {Described(fits[0])}; 1,600 files {Described(fits[1])}, {fits[1][0] / fits[0][0]:F1} times as long"
        );
    }

    private static void SmallSignal(string scans, string test, string model)
    {
        Script("plant", scans, 4);
        Script("plant", test, 5);
        foreach (
            var grid in (string[][])
                [
                    [],
                    ["--grid", "64,64,64"],
                ]
        )
        {
            var warnings = Json(["fit", scans, scans + ".csv", "--out", model, .. grid]).GetProperty("warnings").EnumerateArray();
            Console.WriteLine(
                $"A cube of 6³ voxels, {grid.LastOrDefault("the default grid")}: test MSE {Error(model, test):F3}. {string.Join(" ", warnings)}"
            );
        }
    }

    private static double Error(string model, string test) => Json("score", model, test, test + ".csv").GetProperty("deviance").GetDouble();

    private static JsonElement Json(params object[] arguments) =>
        JsonSerializer.Deserialize<JsonElement>(
            Measure.Output(Measure.Folder("NACT2"), [.. arguments, "--json", "--memory-budget", "1GB"])
        );

    private static string Made(string folder, string name, int side, int count, int seed, string extension)
    {
        Script("make", Path.Combine(folder, name), side, count, seed, extension);
        return Path.Combine(folder, name);
    }

    private static double[] Command(params object[] arguments) =>
        Script(["run", Measure.Folder("NACT2"), .. arguments, "--memory-budget", "1GB"]);

    private static double[] Script(params object[] arguments) => Measure.Program(Peers.Python, [Peers.Script("volumes.py"), .. arguments]);

    private static string Described(double[] run) => $"{run[0]:F1} s at a peak of {Text.Bytes(run[1])}";
}
