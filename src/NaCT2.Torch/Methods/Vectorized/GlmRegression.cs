using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Vectorized;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The GLM on vec(X): plain, or with a ridge, lasso, elastic net, SCAD or MCP on B. The intercept and covariates are not penalized.</summary>
public sealed record GlmRegression : PenalizedEstimator
{
    // Without tuning, the fit is the exact optimum at its θ, and so θ is found exactly too.
    private const double ExactThetaTolerance = 1e-9;

    /// <summary>γ of SCAD or MCP: a coefficient b is not shrunk once v·|b| is beyond γλ. Unset, it is 3.7 for SCAD and 3 for MCP.</summary>
    /// <remarks>v is the loss's curvature along b at the fit, as in ncvreg. For least squares that is the entry's variance, so γ has no units.</remarks>
    public double? Concavity { get; init; }

    private protected override bool TakesConcave => true;

    internal override string Method => Regularizer == Regularizer.None ? "glm" : Text.Name(Regularizer);

    internal override bool TakesOutputs => true;

    internal override bool Tunes => TunesPenalty;

    internal override double ThetaTolerance => Tunes ? base.ThetaTolerance : ExactThetaTolerance;

    internal override Footprint Plan(Dimensions size)
    {
        CheckPenalty();
        Require.That(Concavity is null || IsConcave, $"`Concavity` is set, but {Method} has none. Choose scad or mcp, or leave it unset.");
        var lowerBound = Regularizer == Regularizer.Scad ? 2 : 1;
        Require.That(
            Concavity is null || (Concavity > lowerBound && double.IsFinite(Concavity.Value)),
            $"`Concavity` is {Text.Number(Concavity)}. For {Method}, give a finite number above {lowerBound}."
        );
        Require.That(
            size.Outputs == 1 || Tuning == Tuning.CrossValidation,
            "Several classes or responses are tuned by cross-validation. Leave out AIC or BIC."
        );
        return new Footprint(size.DenseBytes(size.Folds * size.Outputs), "The vectorized GLM", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch)
    {
        var hasLasso = LassoShare > 0 && Penalty != 0;
        if (hasLasso)
        {
            return new LassoPath(this, batch).Solve();
        }

        return batch.Size.Outputs > 1 ? RidgeGlm.SolveSeveralOutputs(this, batch) : RidgeGlm.SolveOneOutput(this, batch);
    }

    internal override TensorEstimator Pinned(FitSummary fit) =>
        this with
        {
            Theta = fit.Settings.Theta,
            Penalty = fit.Settings.Penalty,
        };
}
