using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>A held-out score covers every sample, or says what it leaves out and why it may flatter.</summary>
public class HeldOutScoreTests : Scoped
{
    public static TheoryData<string, Family> Cases
    {
        get
        {
            TheoryData<string, Family> cases = [];
            Array.ForEach(MethodCatalog.Names, name => cases.Add(name, name == "svm" ? Family.Binomial : Family.Gaussian));
            Array.ForEach([Family.Binomial, Family.Poisson, Family.Multinomial, Family.Cox], family =>
                Array.ForEach(["na0ct2", "ridge", "lasso"], name => cases.Add(name, family))
            );
            return cases;
        }
    }

    private static Tensor Outcome(Tensor signal, Family family) =>
        family switch
        {
            Family.Gaussian => signal,
            Family.Binomial => signal.Above(0).to(float64),
            Family.Poisson => signal.Times(0.5).exp().round(),
            Family.Multinomial => signal.Above(-0.5).to(float64).Plus(signal.Above(0.5).to(float64)),
            _ => stack([signal.exp(), Host.Range(signal.size(0)).remainder(Host.Upload([4], CPU)).sign()], 1),
        };

    private static IReadOnlyList<string> Warnings(TensorEstimator estimator, TensorDataset data)
    {
        using var model = estimator.Fit(data);
        using var scored = model.Summary.CrossValidated is null ? Resampling.WithHeldOut(model, data) : null;
        return (scored ?? model).Summary.Warnings;
    }

    [Theory]
    [MemberData(nameof(Cases))]
    public void A_sample_of_weight_0_changes_nothing(string method, Family family)
    {
        var (x, z) = (Normal(1, 66, 3, 4), Normal(2, 66));
        var y = Outcome(x.select(1, 0).select(1, 0).Plus(Normal(3, 66)), family);
        x.narrow(0, 60, 6).mul_(Host.Upload([1e6], CPU));
        z.narrow(0, 60, 6).mul_(Host.Upload([1e6], CPU));
        TensorDataset First(int count) =>
            new(x.narrow(0, 0, count), y.narrow(0, 0, count)) { Covariates = method == "svm" ? null : z.narrow(0, 0, count) };
        var estimator = MethodCatalog.Named(method) with { Family = family };
        using TensorModel without = estimator.Fit(First(60)),
            with = estimator.Fit(First(66) with { Weights = Host.Range(66).Below(60) });
        AssertClose(without.Coefficients, with.Coefficients, 1e-5);
        Assert.Equal(without.Summary.Warnings, with.Summary.Warnings);
        Assert.Equal(without.Summary.CrossValidated?.Deviance ?? 0, with.Summary.CrossValidated?.Deviance ?? 0, 1e-5);
    }

    [Theory]
    [InlineData(null, Family.Gaussian)]
    [InlineData(1.0, Family.Gaussian)]
    [InlineData(null, Family.Binomial)]
    [InlineData(1.0, Family.Cox)]
    public void A_drifting_series_is_noticed_unless_whole_stretches_are_held_out(double? penalty, Family family)
    {
        var walk = Normal(4, 200, 13).cumsum(0);
        var y = walk.select(1, 12) - walk.select(1, 12).mean();
        var (data, ridge) = (
            new TensorDataset(walk.narrow(1, 0, 12), Outcome(y / y.std(), family)),
            new GlmRegression
            {
                Family = family,
                Regularizer = Regularizer.Ridge,
                Penalty = penalty,
            }
        );
        Assert.Contains(Warnings(ridge, data), warning => warning.StartsWith("Neighbouring", StringComparison.Ordinal));
        Assert.DoesNotContain(Warnings(ridge, data with { Groups = Host.Range(200).Times(0.05).floor() }), warning =>
            warning.StartsWith("Neighbouring", StringComparison.Ordinal)
        );
    }

    [Theory]
    [InlineData(Family.Gaussian)]
    [InlineData(Family.Multinomial)]
    public void Rows_that_are_only_sorted_by_their_outcome_raise_no_such_warning(Family family)
    {
        var y = Outcome(Normal(5, 120), family).to(float64).sort(0).Values;
        var data = new TensorDataset(Normal(6, 120, 3, 4).Plus(y.view(-1, 1, 1).Times(2)), y);
        Assert.Empty(Warnings(new BlendRegression { Family = family }, data));
    }

    [Theory]
    [InlineData(null)]
    [InlineData(0.1)]
    public void A_class_that_is_never_held_out_is_named_and_noise_is_called_so(double? penalty)
    {
        var ridge = new GlmRegression
        {
            Family = Family.Multinomial,
            Regularizer = Regularizer.Ridge,
            Penalty = penalty,
        };
        var data = new TensorDataset(Normal(7, 60, 3, 4), Host.Range(60).Times(0.05).floor())
        {
            Groups = Host.Upload([.. Enumerable.Range(0, 60).Select(row => row < 40 ? row % 10 : 10.0)], CPU),
            ClassLabels = ["birch", "maple", "willow"],
        };
        Assert.Contains(Warnings(ridge, data), warning => warning.Contains("leaves out 'willow' (20 samples)"));
        Assert.Contains(Warnings(ridge, data with { Groups = null }), warning => warning.Contains("no better than one without X"));
    }

    [Fact]
    public void Groups_that_are_sorted_by_a_finer_grade_than_their_class_raise_no_such_warning()
    {
        var grade = Normal(5, 240).sort(0).Values;
        var data = new TensorDataset(Normal(6, 240, 3, 4).Plus(grade.view(-1, 1, 1).Times(2)), grade.Above(0).to(float64))
        {
            Groups = Host.Range(240).Times(0.5).floor(),
        };
        Assert.DoesNotContain(
            Warnings(new BlendRegression { Family = Family.Binomial }, data),
            warning => warning.StartsWith("Neighbouring", StringComparison.Ordinal)
        );
    }
}
