namespace NaCT2.Torch.Tests;

/// <summary>The default on a CUDA device. The counts need the stand-in.</summary>
[Collection(nameof(RunsAlone))]
public class DeviceTests : Scoped
{
    public static TheoryData<Family> AllFamilies => [.. Enum.GetValues<Family>()];

    [SkippableTheory]
    [InlineData(Family.Gaussian)]
    [InlineData(Family.Binomial)]
    public void On_CUDA_a_fit_makes_few_launches_and_waits_and_32_outcomes_at_most_twice_as_many(Family family)
    {
        Skip.IfNot(StandIn.IsLoaded, "The stand-in CUDA device is not loaded.");
        DeviceCounts Counts(int outcomes) =>
            StandIn.Count(() =>
                Assert.Empty(
                    MultiOutcomeModel
                        .Fit(new Na0ct2Regression { Family = family, Device = CUDA }, StandIn.Problem(outcomes, family))
                        .Failures
                )
            );
        var (one, many) = (Counts(1), Counts(32));
        Assert.True(one is { Launches: <= 6000, Waits: <= 300, Float32Share: >= 0.8, Refusals: 0 }, $"{one}");
        Assert.True(
            many.Launches <= 2 * one.Launches && many.Waits <= 2 * one.Waits && many is { Float32Share: >= 0.8, Refusals: 0 },
            $"{one} {many}"
        );

        // X goes up once.
        Assert.InRange(one.UploadedBytes / (200.0 * 2048 * 4), 1, 1.5);
    }

    [SkippableTheory]
    [MemberData(nameof(AllFamilies))]
    public void CUDA_agrees_with_the_CPU_in_every_family_with_gaps_and_covariates(Family family)
    {
        Skip.IfNot(cuda.is_available(), "There is no CUDA device.");
        var (data, estimator) = (Outcomes.Of(family, [4, 3, 2], 90), new Na0ct2Regression { Family = family, FillMissing = true });
        var x = RepairTests.WithGaps(XOf(data));
        var expected = estimator.Fit(data with { X = x }).Predict(x, data.Covariates, data.Offset);
        void Compare() =>
            AssertClose(expected, estimator.Fit(data with { X = x.cuda() }).Predict(x.cuda(), data.Covariates, data.Offset), 1e-4);
        Assert.Equal(0, StandIn.IsLoaded ? StandIn.Count(Compare).Refusals : 0);
        Compare();
    }

    [SkippableFact]
    public void On_CUDA_an_X_beyond_the_budget_goes_through_in_blocks()
    {
        Skip.IfNot(StandIn.IsLoaded, "The stand-in CUDA device is not loaded.");
        var (data, _) = Simulated(Family.Gaussian, [32, 32], 600);
        var (estimator, bytes) = (new BlendRegression(), 600 * 1024 * 8);
        var counts = StandIn.Count(() =>
            AssertClose(
                estimator.Fit(data).Coefficients,
                (estimator with { Device = CUDA, MemoryBudget = 9 * bytes / 5 }).Fit(data).Coefficients,
                1e-6
            )
        );
        Assert.True(counts.UploadedBytes > 10 * bytes && counts.Refusals == 0, $"{counts}");
    }

    [SkippableTheory]
    [InlineData("40000000", 0, "")]
    [InlineData("100000", 1, "ran out")]
    public void When_CUDA_runs_out_of_memory_the_batch_is_halved_or_the_error_says_so(string bytes, int code, string message)
    {
        Skip.IfNot(StandIn.IsLoaded, "The stand-in CUDA device is not loaded.");
        var data = StandIn.Problem(8, Family.Gaussian);
        var fit =
            $"dotnet '{Path.Combine(AppContext.BaseDirectory, "nact2.dll")}' fit '{Saved("x.npy", XOf(data))}' '{Saved("y.npy", data.Y)}' --one-file --device cuda --out '{At("m.npz")}'";
        var printed = Run("bash", "-c", $"FAKECUDA_BYTES={bytes} FAKECUDA_LOUD=1 {fit} 2>&1; echo code $?");
        Assert.Matches($"(?s)REFUSED CUDA out of memory.*{message}.*code {code}", printed);
        if (code == 0)
        {
            AssertClose(
                MultiOutcomeModel.Fit(new Na0ct2Regression(), data).Predict(data.X),
                MultiOutcomeModel.Load(At("m.npz")).Predict(data.X),
                0.02
            );
        }
    }
}
