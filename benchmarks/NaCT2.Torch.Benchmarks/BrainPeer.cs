using System.Diagnostics;
using NaCT2.Torch.Data;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The whole-brain problem beside scikit-learn's RidgeCV. Each fit is a process of its own, timed from reading the file to the model.</summary>
internal static class BrainPeer
{
    public static void Run(string folder)
    {
        Measure.Output(Peers.Python, Peers.Script("brain.py"), "make", folder);
        var theirs = Measure.Program(Peers.Python, Peers.Script("brain.py"), "fit", folder);
        Console.WriteLine(
            $"RidgeCV on the masked voxels: test MSE {theirs[1]:F3} in {theirs[0]:F1} s; X is {Text.Bytes(new FileInfo(Path.Combine(folder, "x.npy")).Length)}"
        );
        foreach (var method in (string[])["na0ct2", "blend"])
        {
            var ours = Measure.Program(Environment.ProcessPath!, "brain", method, folder);
            Console.WriteLine(
                $"{method}: test MSE {ours[2]:F3} in {ours[0]:F1} s, {ours[0] / theirs[0]:F2} times RidgeCV's and {ours[0] / ours[1]:F0} times that of reading X; "
                    + $"{(StopReason)ours[3]}; peak {Text.Bytes(ours[4])}"
            );
        }
    }

    /// <summary>The seconds in all and for reading, the test MSE, why the fit stopped, and the peak memory up to then.</summary>
    public static double[] InChild(string method, string folder)
    {
        using var scope = NewDisposeScope();
        linalg.svd(ones([64, 64], float64));
        string At(string name) => Path.Combine(folder, name + ".npy");
        var clock = Stopwatch.StartNew();
        using var data = new DataSource(At("x"), At("y")) { Mask = At("mask") }.Load();
        var reading = clock.Elapsed.TotalSeconds;
        using var model = MethodCatalog.Named(method).Fit(data.Dataset);
        var (seconds, peak) = (clock.Elapsed.TotalSeconds, Process.GetCurrentProcess().PeakWorkingSet64);
        var error = model.Score(new TensorDataset(Samples.Map(At("test_x")), Npy.Load(At("test_y")))).Deviance;
        return [seconds, reading, error, (double)model.Summary.StopReason, peak];
    }
}
