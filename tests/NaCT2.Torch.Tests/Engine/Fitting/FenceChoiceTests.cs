using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Stage 1's choice of fences, and what a model says of new samples with and without them.</summary>
public class FenceChoiceTests : Scoped
{
    public static TheoryData<string> CleanKinds => ["log-normal", "rare counts", "rectified", "bright spots"];

    [Theory]
    [MemberData(nameof(CleanKinds))]
    public void Clean_data_whose_rare_large_values_are_the_signal_get_no_fences_and_no_warning(string kind)
    {
        var normal = Normal(1, 300, 5, 4);
        var x = kind switch
        {
            "log-normal" => normal.Times(1.5).exp(),
            "rare counts" => normal.Plus(-1.8).AtLeast(0).Times(8).round(),
            "rectified" => normal.Plus(-1).AtLeast(0),
            _ => normal.Times(0.1).Plus(Normal(2, 300, 5, 4).Above(2).to(float64).Times(10)),
        };
        var truth = Normal(3, 20);
        var data = new TensorDataset(x, x.flatten(1).mv(truth).Plus(Normal(4, 300).Times(0.3)));

        using var model = new Na0ct2Regression().Fit(data);

        Assert.Null(model.Summary.Clipped);
        Assert.Empty(model.Summary.Warnings);
        var ofLeastSquares = ExactnessTests.RelativeError(new GlmRegression().Fit(data).Coefficients, truth);
        Assert.InRange(ExactnessTests.RelativeError(model.Coefficients, truth), 0, 1.5 * ofLeastSquares);
    }

    [Fact]
    public void Glitches_get_fences_where_the_dispersion_is_estimated_too()
    {
        var (data, _) = Simulated(Family.NegativeBinomial, [4, 3], 300);
        var spoilt = XOf(data).Plus(Normal(2, 300, 4, 3).Above(2.6).to(float64).Times(300));

        using var model = new BlendRegression { Family = Family.NegativeBinomial }.Fit(data with { X = spoilt });

        Assert.NotNull(model.Summary.Clipped);
    }

    [Fact]
    public void Each_outcome_has_its_own_choice_and_keeps_it_in_one_file()
    {
        var (x, y) = GlitchForOneOutcomeAndSignalForAnother();

        using var models = MultiOutcomeModel.Fit(new Na0ct2Regression(), new(x, y));
        models.Save(At("m.npz"));
        using var loaded = MultiOutcomeModel.Load(At("m.npz"));

        Assert.NotNull(loaded.Outcome(0).Summary.Clipped);
        Assert.Null(loaded.Outcome(1).Summary.Clipped);
        AssertClose(stack([models.Outcome(0).Predict(x), models.Outcome(1).Predict(x)], 1), loaded.Predict(x), 1e-8);
    }

    [Fact]
    public void Forced_fences_say_when_they_clip_a_new_sample()
    {
        var (data, _) = Simulated(Family.Gaussian, [6, 5], 150);
        string[] files = [Saved("x.npy", XOf(data)), Saved("y.npy", data.Y)];
        Succeeds(["fit", .. files, "--fences", "--out", At("m.npz")]);
        var spoilt = XOf(data).clone();
        spoilt[7, 2, 2] = 15.0;

        Assert.DoesNotContain("clipped", Nact2("predict", At("m.npz"), files[0]).Error);
        Assert.Matches("clipped 1 of the values.*sample 7.*--no-fences", Nact2("predict", At("m.npz"), Saved("new.npy", spoilt)).Error);
        Assert.Contains("clipped 1 of the values", Nact2("score", At("m.npz"), At("new.npy"), files[1]).Error);
        Assert.Contains("contradict", Nact2(["fit", .. files, "--fences", "--no-fences"]).Error);
    }

    [Fact]
    public void A_model_without_fences_warns_of_one_wild_value_where_it_looks()
    {
        var x = Normal(1, 300, 12, 12);
        using var model = new Na0ct2Regression().Fit(x, x.flatten(1).select(1, 0).Plus(Normal(2, 300).Times(0.1)));
        var fresh = Normal(3, 100, 12, 12);
        Assert.Empty(model.CheckRange(fresh));

        fresh[4, 0, 0] = 20.0;

        Assert.Matches("far outside the training range.*sample 4", Assert.Single(model.CheckRange(fresh)));
    }

    [Theory]
    [InlineData(ScalarType.Float64, 2e-16)]
    [InlineData(ScalarType.Float32, 1e-7)]
    public void An_entry_that_is_constant_but_for_rounding_is_constant(ScalarType type, double rounding)
    {
        var (data, _) = Simulated(Family.Gaussian, [4, 4], 120);
        Tensor Coefficients(double error)
        {
            var x = XOf(data).clone();
            x.diagonal(0, 1, 2).copy_(Normal(2, 120, 4).round().Times(error).Plus(1));
            return new BlendRegression { Scaling = Scaling.PerEntry }.Fit(x.to(type), data.Y).Coefficients;
        }

        AssertClose(Coefficients(error: 0), Coefficients(rounding), 1e-6);
    }

    /// <summary>Some values of X are huge. The first outcome was made before they were put in, and the second after.</summary>
    public static (Tensor X, Tensor Y) GlitchForOneOutcomeAndSignalForAnother()
    {
        var clean = Normal(1, 200, 4, 3);
        var x = clean.Plus(Normal(2, 200, 4, 3).Above(2.6).to(float64).Times(300));
        var signals = stack([clean, x], 1).flatten(2).matmul(Normal(3, 12));
        return (x, signals.Plus(Normal(4, 200, 2).Times(0.3)));
    }
}
