using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Nothing of a held-out sample, X included, reaches the fit that predicts it.</summary>
public class HeldOutTests : Scoped
{
    public static TheoryData<string> Kinds => [.. Estimators.Keys];

    private static Dictionary<string, TensorEstimator> Estimators =>
        new()
        {
            ["default"] = new Na0ct2Regression { FillMissing = true },
            ["on a grid"] = new BlendRegression { Grid = [3, 3] },
            ["scaled on a grid"] = new GlmRegression { Regularizer = Regularizer.Ridge, Scaling = Scaling.PerEntry, Grid = [3, 3] },
            ["lasso"] = new GlmRegression { Regularizer = Regularizer.Lasso },
            ["factored"] = new Na0ct2Regression { Ranks = [2, 2] },
        };

    [Theory]
    [MemberData(nameof(Kinds))]
    public void Changing_a_sample_moves_no_other_prediction_of_its_fold(string kind)
    {
        var data = Simulated(Family.Gaussian, [4, 6], 60).Data with { Folds = Cycling(60, 3) };
        var before = HeldOut(Estimators[kind], data);
        var after = HeldOut(Estimators[kind], Changed(data, first: 0, count: 1));

        int[] sameFold = [.. Enumerable.Range(1, 19).Select(place => 3 * place)];
        AssertClose([.. sameFold.Select(sample => before[sample])], [.. sameFold.Select(sample => after[sample])], 1e-9);
        Assert.NotEqual(before[1], after[1], 1e-6);
    }

    [Theory]
    [MemberData(nameof(Kinds))]
    public void In_time_order_changing_the_last_samples_moves_no_earlier_prediction(string kind)
    {
        var data = Simulated(Family.Gaussian, [4, 6], 90).Data with { Time = Counting(90) };
        var before = HeldOut(Estimators[kind], data);
        var after = HeldOut(Estimators[kind], Changed(data, first: 70, count: 20));

        AssertClose(before[..70], after[..70], 1e-9);
        Assert.Equal(55, before[..70].Count(eta => eta != 0));
        Assert.NotEqual(before[89], after[89], 1e-6);
    }

    [Fact]
    public void A_model_in_time_order_says_so_and_is_scored_on_all_but_the_first_period()
    {
        var data = Simulated(Family.Gaussian, [3, 4], 120).Data with { Time = Counting(120), Gap = 2 };
        using var model = new Na0ct2Regression().Fit(data);
        model.Save(At("model.npz"));
        using var loaded = TensorModel.Load(At("model.npz"));
        using var nested = Resampling.WithHeldOut(loaded, data);

        Assert.Contains("5 in time order, each trained on earlier samples only, with a gap of 2", loaded.Summary.ToString());
        Assert.Equal((100, 100), (model.Summary.CrossValidated.SampleCount, nested.Summary.CrossValidated.SampleCount));
        AssertRefused(() => Resampling.WithHeldOut(loaded, data with { Time = null, Gap = 0 }), "`Time`");
    }

    [Fact]
    public void What_cannot_respect_time_refuses_it()
    {
        var data = Simulated(Family.Gaussian, [3], 60).Data with { Time = Counting(60) };
        var ridge = new GlmRegression { Regularizer = Regularizer.Ridge };
        using var model = ridge.Fit(data);
        var survival = data with { Y = stack([Counting(60).to(float64), ones(60, float64)], 1) };

        AssertRefused(() => Resampling.PermutationTest(ridge, data, 3), "cannot respect `Time`");
        AssertRefused(() => Resampling.Bootstrap(model, data, 3), "cannot respect `Time`");
        AssertRefused(() => new MethodComparison([ridge]) { Repeats = 2 }.Run(data), "`Repeats`");
        AssertRefused(() => ridge.Fit(data with { Folds = Cycling(60, 3) }), "`Time` and `Folds`");
        AssertRefused(() => ridge.Fit(data with { Time = null, Gap = 1 }), "`Gap`");
        AssertRefused(() => ridge.Fit(data with { Gap = 60 }), "a smaller `Gap`");
        AssertRefused(() => ridge.Fit(data with { Groups = Cycling(60, 3) }), "leave out `Groups`");
        AssertRefused(() => (ridge with { Family = Family.Cox }).Fit(survival), "own time");
    }

    [Fact]
    public void Copies_stay_in_one_fold_so_that_noise_is_not_taken_for_signal()
    {
        var x = Normal(1, 40, 8, 8).repeat(3, 1, 1);
        var y = Normal(2, 40).repeat(3);
        var ridge = new GlmRegression { Regularizer = Regularizer.Ridge };

        using var model = ridge.Fit(x, y);
        var folds = new MethodComparison([ridge]).Folds(new(x, y)).view(3, 40).ReadRows();

        Assert.Equal("copies of a sample stay in one fold (40 groups)", model.Summary.FoldRule);
        Assert.Null(model.Summary.GroupCount);
        Assert.All(folds, copy => Assert.Equal(folds[0], copy));
        Assert.True(model.Summary.CrossValidated.Deviance > 0.7 * y.var().Read()[0]);
        Assert.True(Resampling.CrossValidate(ridge, new(x, y)).Deviance > 0.7 * y.var().Read()[0]);
    }

    [Fact]
    public void Persons_stay_in_one_fold_while_enough_are_left_and_nothing_else_is_given()
    {
        var data = Simulated(Family.Gaussian, [3], 60).Data;
        TensorDataset Of(int persons) =>
            data with { Persons = new RepeatedPersons([.. Enumerable.Range(0, 60).Select(row => row % persons)], "id") };
        var ridge = new GlmRegression { Regularizer = Regularizer.Ridge };

        Assert.Equal("rows with the same 'id' stay in one fold (20 groups)", ridge.Fit(Of(20)).Summary.FoldRule);
        Assert.Null(ridge.Fit(Of(20) with { Folds = Cycling(60, 3) }).Summary.FoldRule);
        Assert.Contains(ridge.Fit(Of(3)).Summary.KindedWarnings, warning => warning.Kind == WarningKind.PersonsParted);
    }

    private static double[] HeldOut(TensorEstimator estimator, TensorDataset data) =>
        CrossValidation.Run(estimator, CrossValidation.Plan(estimator, data, default), null, default).Eta;

    private static TensorDataset Changed(TensorDataset data, int first, int count)
    {
        var x = XOf(data).clone();
        var y = data.Y.clone();
        x.narrow(0, first, count).copy_(Normal(9, [count, .. data.X.Shape]).Times(30));
        y.narrow(0, first, count).copy_(Normal(10, count).Times(5));
        return data with { X = x, Y = y };
    }
}
