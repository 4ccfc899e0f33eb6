using System.Globalization;
using BenchmarkDotNet.Configs;
using BenchmarkDotNet.Jobs;
using BenchmarkDotNet.Running;
using BenchmarkDotNet.Toolchains.InProcess.Emit;
using NaCT2.Torch;
using NaCT2.Torch.Benchmarks;
using NaCT2.Torch.Tests;

CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
switch (args)
{
    case ["ratios", .. var names]:
        return Measure.RunNamed(Ratios.All, names);
    case ["suite", .. var arguments]:
        return Suite.Run(arguments);
    case ["ablation", .. var names]:
        return Ablation.Run(names);
    case ["exactness"]:
        return Exactness.Run(first: 0, count: 210);
    case ["exactness", var first, var count]:
        return Exactness.Run(int.Parse(first, CultureInfo.InvariantCulture), int.Parse(count, CultureInfo.InvariantCulture));
    case ["peers", .. var names]:
        return Measure.RunNamed(Peers.All, names);
    case ["layer", .. var names]:
        return Measure.RunNamed(LayerRuns.All, names);
    case ["device"]:
        return DeviceRuns.Run();
    case ["intervals"]:
        Array.ForEach(IntervalTrial.All, trial => Console.WriteLine($"{trial.Name}: {trial.Coverage(new Na0ct2Regression(), 200):P1}"));
        return 0;
    case ["differences"]:
        foreach (
            var trial in from shape in new[] { (100, 1, 1), (200, 5, 1), (100, 1, 5) }
                         from ratio in new[] { 1, 0.5, 0 }
                         select new DifferenceTrial(shape.Item1, shape.Item2, ratio, shape.Item3)
        )
        {
            Console.WriteLine($"{trial}: {trial.Rejections(200):P1}");
        }

        return 0;
    case ["brain", var method, var folder]:
        Console.WriteLine(string.Join(' ', BrainPeer.InChild(method, folder)));
        return 0;
    case ["child", .. var work]:
        Console.WriteLine(string.Join(' ', Ratios.InChild(work)));
        return 0;
    default:
        if (!cuda.is_available())
        {
            Console.WriteLine("Skipped: the CUDA cases, as there is no CUDA device.");
        }

        // In this process, so that libtorch is not copied for each benchmark.
        var config = DefaultConfig.Instance.AddJob(Job.ShortRun.WithToolchain(InProcessEmitToolchain.Instance));
        return BenchmarkSwitcher
            .FromAssembly(typeof(Measure).Assembly)
            .Run(args, config)
            .Any(summary => summary.HasCriticalValidationErrors)
            ? 1
            : 0;
}
