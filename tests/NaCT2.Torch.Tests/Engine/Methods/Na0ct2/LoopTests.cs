using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Na0ct2;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Tests;

/// <summary>The loop against <see cref="PlainAlgorithm"/>, given the same draws.</summary>
public class LoopTests : Scoped
{
    public static IEnumerable<object[]> Cases =>
        PaperFamilies.SelectMany(family => Enum.GetValues<Preset>().Select(preset => new object[] { family, preset }));

    [Theory]
    [MemberData(nameof(Cases))]
    public void Each_preset_matches_the_plain_algorithm(Family family, Preset preset)
    {
        var (data, _) = Simulated(family, [3, 2, 4], 300);
        var (x, random) = (XOf(data), new RandomStream(RandomStream.Derive(7, 0)));
        x = preset == Preset.Printed ? (x - x.mean([1, 2, 3], keepdim: true)) / x.std([1, 2, 3], unbiased: false, keepdim: true) : x;
        var plain = new PlainAlgorithm(family, preset == Preset.Published, [3, 2, 4], NoiseRows: 12, Lambda: 0.5, Window: 3);
        var start = Normal(3, 3, 2, 4).Times(0.1);
        var expected = plain.Run(x, data.Y, start.flatten(), iterations: 6, () => Draw(random, 12, 24));

        using var model = new Na0ct2Regression
        {
            Family = family,
            Theta = family == Family.NegativeBinomial ? PlainAlgorithm.Theta : null,
            Preset = preset,
            NoiseRows = 12,
            Lambda = 0.5,
            Window = 3,
            MaxIterations = 6,
            LossTolerance = 0,
            ZeroThreshold = 0,
            Start = start,
            Seed = 7,
        }.Fit(data);
        AssertClose(expected, model.Coefficients, 2e-3);
        AssertClose(
            expected,
            RunLoop(plain, x, data.Y, start, 6, new NormalDraws([RandomStream.Derive(7, 0)], CPU), constrained: false),
            1e-6
        );
    }

    [Fact]
    public void A_preset_with_a_smaller_core_leaves_the_rest_unregularized()
    {
        var (data, _) = Simulated(Family.Gaussian, [5, 4], 200);
        var (plain, random, start) = (new PlainAlgorithm(Family.Gaussian, true, [3, 3], 5, 1, 3), new RandomStream(4), Normal(3, 5, 4));
        AssertClose(
            plain.Run(XOf(data), data.Y, start.flatten(), 5, () => Draw(random, 5, 9)),
            RunLoop(plain, XOf(data), data.Y, start, 5, new NormalDraws([4], CPU), constrained: false),
            1e-6
        );
    }

    [Theory]
    [InlineData(80, 0.0, null)]
    [InlineData(80, 0.3, Preset.Published)]
    [InlineData(9, 0.0, Preset.Printed)]
    public void Least_squares_takes_the_steps_that_IRLS_takes(int samples, double penalty, Preset? preset)
    {
        var data = Simulated(Family.Gaussian, [3, 3, 3], samples).Data with
        {
            Weights = Normal(5, samples).abs(),
            Offset = Normal(6, samples),
            Covariates = Normal(7, samples),
        };
        var estimator = new Na0ct2Regression
        {
            Preset = preset,
            Intercept = true,
            Lambda = 2,
            NoiseRows = 10,
            Exponent = 2,
            Penalty = penalty,
            RidgeShare = 1,
            MaxIterations = 5,
            Start = Normal(3, 3, 3, 3),
        };

        // Any e_y but 0 sends a Gaussian step through IRLS. With 9 samples the system is singular.
        using TensorModel direct = estimator.Fit(data),
            iterated = (estimator with { NoiseResponse = 1e-300 }).Fit(data);
        AssertClose(iterated.Predict(data.X, data.Covariates, data.Offset), direct.Predict(data.X, data.Covariates, data.Offset), 1e-7);
        AssertClose([.. iterated.LossTrace], [.. direct.LossTrace], 1e-7);
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void Given_the_null_space_the_constraint_form_matches_a_very_large_lambda(Family family)
    {
        var (data, _) = Simulated(family, [3, 2, 4], 300);
        var (plain, random, start) = (
            new PlainAlgorithm(family, false, [3, 2, 4], 16, 1e10, 2),
            new RandomStream(9),
            Normal(3, 3, 2, 4).Times(0.1)
        );
        var expected = plain.Run(XOf(data), data.Y, start.flatten(), 4, () => Draw(random, 16, 24));
        AssertClose(expected, RunLoop(plain, XOf(data), data.Y, start, 4, new NullSpaces(new RandomStream(9)), constrained: true), 1e-5);
    }

    [Fact]
    public void Each_stopping_rule_says_that_it_fired()
    {
        var (data, _) = Simulated(Family.Gaussian, [3, 3, 3], 150);
        var estimator = new Na0ct2Regression
        {
            FreeEntries = 2,
            Exponent = 4,
            Penalty = 0.01,
        };
        FitSummary[] fits =
        [
            .. new[]
            {
                estimator,
                estimator with
                {
                    LossTolerance = 1e-3,
                },
                estimator with
                {
                    CoefficientTolerance = 1e-3,
                    Window = 10,
                    WindowKind = WindowKind.Median,
                },
                estimator with
                {
                    MaxIterations = 5,
                },
            }.Select(options => options.Fit(data).Summary),
        ];
        Assert.Equal(
            [StopReason.MonteCarloError, StopReason.LossTolerance, StopReason.CoefficientTolerance, StopReason.IterationLimit],
            fits.Select(fit => fit.StopReason)
        );
        Assert.Equal([0, 0, 0, 1], fits.Select(fit => fit.Warnings.Count));
    }

    [Fact]
    public void The_published_preset_runs_past_4000_iterations_to_62_zeros()
    {
        using var model = new Na0ct2Regression { Preset = Preset.Published }.Fit(Simulation.Linear.Draw(0, 0).Train);
        Assert.Equal((StopReason.LossTolerance, 62, 0), (model.Summary.StopReason, model.Summary.CoreZeros, model.Intercept));
        Assert.InRange(model.LossTrace.Count, 4001, 4200);
    }

    [Theory]
    [MemberData(nameof(Families))]
    public void No_step_mixes_in_a_tensor_from_another_device(Family family)
    {
        var meta = new Device(DeviceType.META);
        Tensor Empty(params long[] shape) => empty(shape, float64, meta);
        var problem = new DenseProblem(
            new Design(Empty(1, 26, 30)),
            [3, 2, 4],
            WeightedOutcomes.Of(Likelihood.For(family, 3), Empty(2, 30), Empty(2, 30), Empty(2, 30)),
            true
        );
        foreach (
            var (lambda, preset, kind) in new (double?, Preset?, WindowKind)[]
            {
                (null, null, WindowKind.Mean),
                (5, null, WindowKind.Mean),
                (5, Preset.Published, WindowKind.Median),
                (5, Preset.Printed, WindowKind.Mean),
            }
        )
        {
            var settings = Recipe.For(new Na0ct2Regression { Preset = preset }).Loop with
            {
                Ranks = [2, 2, 3],
                WindowKind = kind,
                Window = 2,
                GrowsAfter = preset is null ? 2 : null,
                MaxIterations = 4,
            };
            var step = NoiseStep.Of(problem, Empty(2, 26), [new(2, 4, lambda, 0.1), new(3, 2, lambda, 0.1)], [1, 2], settings, default);
            Assert.Equal(DeviceType.META, NoiseLoop.Run(problem, Empty(2, 26), step, settings, _ => { }).Coefficients.device_type);
        }
    }

    [Theory]
    [InlineData(true, null)]
    [InlineData(false, null)]
    [InlineData(false, 20_000L)]
    public void No_sweep_mixes_in_a_tensor_from_another_device(bool isCp, long? budget)
    {
        using var scope = NewDisposeScope();
        var (data, _) = Simulated(Family.Poisson, [3, 2, 4], 60);
        var request = new FitRequest(
            new TuckerRegression
            {
                Family = Family.Poisson,
                Ranks = [2, 2, 2],
                Device = new Device(DeviceType.META),
                MemoryBudget = budget,
                Scaling = Scaling.PerEntry,
            },
            data,
            position: 0
        );
        var dataset = new PlannedDataset(request, XPreparer.Prepare([request], request.Preparation, FitPurpose.Keep, null, default), request.Folds);
        var batch = new DatasetBatch([dataset], Likelihood.For(Family.Poisson), true, dataset.Size.Budget, (_, _, _) => { }, default);
        var annealing = new Annealing(
            batch,
            RelaxationPlan.Predictors(batch, scope),
            batch.Outcomes().Repeat(2),
            [2, 2, 2],
            isCp,
            restarts: 2
        );
        var weight = annealing.Weight([1, 1]);
        annealing.Relaxation.Sweep(annealing.State, new BlockPenalty(weight));
        annealing.Relaxation.Converge(
            annealing.State,
            isCp ? new BlockPenalty(FactorRidge: weight) : new BlockPenalty(weight, weight),
            2,
            0
        );
        Assert.Equal(DeviceType.META, annealing.State.Coefficients().device_type);
    }

    private static Tensor Draw(RandomStream random, long rows, long columns)
    {
        var values = new double[rows * columns];
        random.FillNormal(values);
        return Host.Upload(values, CPU, rows, columns);
    }

    private static Tensor RunLoop(PlainAlgorithm plain, Tensor x, Tensor y, Tensor start, int iterations, IDraws draws, bool constrained)
    {
        var outcomes = WeightedOutcomes.Of(
            Likelihood.For(plain.Family, PlainAlgorithm.Theta),
            y.unsqueeze(0),
            ones_like(y).unsqueeze(0),
            null
        );
        var problem = new DenseProblem(new Design(x.flatten(1).t().unsqueeze(0)), x.shape[1..], outcomes, HasIntercept: false);
        var settings = (plain.Published ? Recipe.Published : Recipe.Printed).Loop with
        {
            Ranks = plain.Ranks,
            LossTolerance = null,
            Window = plain.Window,

            MaxIterations = iterations,
            ZeroThreshold = 0,
            IrlsTolerance = IrlsOptions.Exact,
        };
        NoiseSettings[] members = [new(plain.Ranks.Product() - plain.NoiseRows, plain.Published ? 4 : 2, plain.Lambda, 0)];
        start = start.view(1, -1);
        NoiseStep step = constrained
            ? new ConstraintStep(problem, start, members, draws, settings, default)
            : new PenaltyStep(problem, start, members, draws, settings, default);
        return NoiseLoop.Run(problem, start, step, settings, _ => { }).Coefficients;
    }

    private sealed class NullSpaces(RandomStream random) : IDraws
    {
        public Tensor Next(long[] rows, long columns) =>
            linalg.svd(Draw(random, columns - rows[0], columns)).Vh.narrow(0, columns - rows[0], rows[0]).unsqueeze(0).contiguous();
    }
}
