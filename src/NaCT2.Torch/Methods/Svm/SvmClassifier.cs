using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Svm;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A support vector classifier on vec(X) with the kernel exp(−γ·‖x − z‖²), for the binomial family.</summary>
/// <remarks>
/// Its probability is the logistic function of the decision value times one slope, fitted on held-out values, so a
/// probability above one half is exactly the SVM's class 1. A sample's C is multiplied by its weight.
/// </remarks>
public sealed record SvmClassifier : TensorEstimator
{
    /// <summary>Makes a classifier of the binomial family.</summary>
    public SvmClassifier() => Family = Family.Binomial;

    /// <summary>C. Tuned when unset.</summary>
    public double? Cost { get; init; }

    /// <summary>γ. Tuned when unset, around the inverse of X's total variance.</summary>
    public double? Gamma { get; init; }

    internal override string Method => "svm";

    internal override bool TakesGrid => false;

    internal override bool Tunes => true;

    internal override Predictor Predictor => new RadialKernel();

    internal override bool Takes(Family family) => family == Family.Binomial;

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(Takes(Family), $"The SVM is a classifier of two classes, and cannot fit the {Text.Name(Family)} family. {UseGeneral}");
        Require.That(Tuning == Tuning.CrossValidation, "The SVM has no likelihood for AIC or BIC. Use cross-validation.");
        Require.That(FitsIntercept, "The SVM always has an intercept. Leave out `Intercept = false`.");
        Require.Positive(Cost, "`Cost`");
        Require.Positive(Gamma, "`Gamma`");

        // The distances, the kernel and its copies in managed memory are five matrices of all pairs of samples.
        var pairBytes = 5.0 * sizeof(double) * size.Samples * size.Samples;
        return new Footprint((3 * size.DesignBytes) + pairBytes, "The SVM", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch)
    {
        var estimates = new ScaledEstimate[batch.Count];
        for (var set = 0; set < batch.Count; set++)
        {
            using var scope = NewDisposeScope();
            estimates[set] = new SvmFit(this, batch.Subset([set])).Solve();
        }

        return estimates;
    }

    internal override TensorEstimator Pinned(FitSummary fit) => this with { Cost = fit.Settings.Cost, Gamma = fit.Settings.Gamma };
}
