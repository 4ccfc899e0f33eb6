using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Na0ct2;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;
using NaCT2.Torch.Tests;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The pieces of work that both BenchmarkDotNet and the ratios time.</summary>
internal static class Workloads
{
    public static Tensor Normal(Device device, params long[] shape) => new NormalDraws([1], device).Next([1], shape.Product()).view(shape);

    /// <summary>A batch of problems, each with its own X.</summary>
    public static DenseProblem Problem(Family family, long[] shape, long samples, int members, Device device)
    {
        var x = Normal(device, members, shape.Product(), samples);
        var signal = x.narrow(1, 0, 4).mean([1]).Plus(x.select(1, -1).flip(1).Times(0.5));
        var y = family == Family.Gaussian ? signal : signal.Above(0).to(float64);
        return new DenseProblem(
            new Design(x),
            shape,
            WeightedOutcomes.Of(Likelihood.For(family), y, ones_like(y), null),
            HasIntercept: false
        );
    }

    /// <summary>Iterations of the printed loop with two free entries: the penalty form at λ = 50, or the constraint form.</summary>
    public static void Loop(DenseProblem problem, double? lambda, int iterations)
    {
        using var scope = NewDisposeScope();
        var settings = Recipe.Printed.Loop with
        {
            Ranks = problem.Shape,
            Window = 6,
            MaxIterations = iterations,
            LossTolerance = null,
            ZeroThreshold = null,
        };
        var start = Normal(problem.Device, problem.Members, problem.Entries).Times(0.1);
        NoiseSettings[] members = [.. Enumerable.Repeat(new NoiseSettings(2, 2, lambda, 0), problem.Members)];
        NoiseLoop.Run(problem, start, NoiseStep.Of(problem, start, members, new ulong[problem.Members], settings, default), settings, _ =>
        { });
    }

    /// <summary>The same iterations by the plain algorithm.</summary>
    public static void PlainLoop(DenseProblem problem, int iterations)
    {
        using var scope = NewDisposeScope();
        var x = problem.EntryFeatures[0].t().contiguous().view([-1, .. problem.Shape]);
        new PlainAlgorithm(problem.Outcomes.Likelihood.Family, Published: false, problem.Shape, problem.Entries - 2, 50, 6).Run(
            x,
            problem.Outcomes.Y[0],
            Normal(CPU, problem.Entries).Times(0.1),
            iterations,
            () => randn([problem.Entries - 2, problem.Entries], float64)
        );
    }

    /// <summary>An action that makes one sweep at ranks of 4: each factor's GLM, and then the loop on the core. It lives as long as <paramref name="owner"/>.</summary>
    public static Action Sweep(TensorDataset data, Device device, DisposeScope owner)
    {
        long[] ranks = [.. data.X.Shape.Select(_ => 4L)];
        var request = new FitRequest(
            new Na0ct2Regression
            {
                Ranks = ranks,
                FreeEntries = 2,
                Exponent = 4,
                Penalty = 0,
                Device = device,
            },
            data,
            position: 0
        );
        var dataset = new PlannedDataset(request, XPreparer.Prepare([request], request.Preparation, FitPurpose.Keep, null, default), request.Folds);
        var batch = new DatasetBatch([dataset], Likelihood.For(Family.Gaussian), true, dataset.Size.Budget, (_, _, _) => { }, default);
        var annealing = new Annealing(batch, RelaxationPlan.Predictors(batch, owner), batch.Outcomes(), ranks, isCp: false);
        var ridge = new BlockPenalty(annealing.Weight([0.1]));
        return () =>
        {
            using var scope = NewDisposeScope();
            annealing.Relaxation.UpdateFactors(annealing.State, ridge);
            CoreSearch.Run(
                annealing.Relaxation.CoreProblem(annealing.State),
                annealing.State.CoreCoefficients(),
                [new FitSettings { FreeEntries = 2, Exponent = 4 }],
                [1],
                Recipe.For(new Na0ct2Regression()).Loop with
                {
                    Ranks = ranks,
                },
                batch
            );
        };
    }
}
