using NaCT2.Torch.Tests;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The default on a CUDA device: its counts on the stand-in, and its time beside the CPU's on a real one.</summary>
internal static class DeviceRuns
{
    public static int Run()
    {
        if (!cuda.is_available())
        {
            Console.WriteLine("Skipped: there is no CUDA device. Build with -p:TorchBackend=cuda, or preload the stand-in.");
            return 0;
        }

        foreach (
            var (family, outcomes) in from family in (Family[])[Family.Gaussian, Family.Binomial]
                                      from count in (int[])[1, 32]
                                      select (family, count)
        )
        {
            using var scope = NewDisposeScope();
            var data = StandIn.Problem(outcomes, family);
            void Fit(Device device) => MultiOutcomeModel.Fit(new Na0ct2Regression { Family = family, Device = device }, data).Dispose();
            Console.WriteLine(
                $"{family}, {outcomes,2}: "
                    + (
                        StandIn.IsLoaded
                            ? $"{StandIn.Count(() => Fit(CUDA))}"
                            : $"{Measure.Seconds(() => Fit(CUDA)):F3} s on CUDA, {Measure.Seconds(() => Fit(CPU)):F3} s on the CPU"
                    )
            );
        }

        return 0;
    }
}
