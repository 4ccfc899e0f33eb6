using BenchmarkDotNet.Attributes;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Runs on the CPU, and on CUDA where there is one.</summary>
public abstract class OnEachDevice
{
    public static IEnumerable<string> Devices => cuda.is_available() ? ["cpu", "cuda"] : ["cpu"];

    [ParamsSource(nameof(Devices))]
    public string On { get; set; } = "cpu";

    protected Device Device => new(On);
}

/// <summary>The engine's kernels at 4 × 4 × 4 and n = 300. Times are for the whole batch, and for the loops per iteration.</summary>
public class Batches : OnEachDevice
{
    private const int Iterations = 10;

    private DenseProblem _gaussian = null!,
        _binomial = null!;
    private Tensor _tensors = null!;

    [Params(1, 10, 100, 1000)]
    public int Members { get; set; }

    [GlobalSetup]
    public void Prepare() =>
        (_gaussian, _binomial, _tensors) = (
            Workloads.Problem(Family.Gaussian, [4, 4, 4], 300, Members, Device),
            Workloads.Problem(Family.Binomial, [4, 4, 4], 300, Members, Device),
            Workloads.Normal(Device, Members, 4, 4, 4)
        );

    [Benchmark]
    public double[] HooiToRank2()
    {
        using var scope = NewDisposeScope();
        return Tucker.Hooi(_tensors, [2, 2, 2]).Core.Read();
    }

    [Benchmark]
    public double[] LogisticIrls()
    {
        using var scope = NewDisposeScope();
        return Irls.Solve(
                _binomial.Glm with
                {
                    Ridge = ones([Members, 64], float64, Device),
                },
                zeros([Members, 64], float64, Device),
                new IrlsOptions(1e-10, default)
            )
            .Coefficients.Read();
    }

    [Benchmark(OperationsPerInvoke = Iterations)]
    public void PenaltyForm() => Workloads.Loop(_gaussian, 50, Iterations);

    [Benchmark(OperationsPerInvoke = Iterations)]
    public void ConstraintForm() => Workloads.Loop(_gaussian, null, Iterations);
}

/// <summary>One sweep of the factored form on 1,000 float32 volumes.</summary>
public class FactoredForm : OnEachDevice
{
    private Action _sweep = null!;

    [Params(16, 32)]
    public int Side { get; set; }

    [GlobalSetup]
    public void Prepare() => _sweep = Workloads.Sweep(TwoBlock.Draw(Side, 3, 1000, seed: 1).Data, Device, NewDisposeScope());

    [Benchmark]
    public void Sweep() => _sweep();
}
