using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Methods.Vectorized;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch;

/// <summary>The GLM on vec(X): plain, or with a ridge, lasso, elastic net, SCAD or MCP on B. The intercept and covariates are not penalized.</summary>
public sealed record GlmRegression : PenalizedEstimator
{
    private const string NotUnique =
        "The features depend on each other, or outnumber the samples, so other coefficients fit as well as these. A penalty would settle them.";

    /// <summary>γ of SCAD or MCP: coefficients beyond γλ are not shrunk. Unset, it is 3.7 for SCAD and 3 for MCP.</summary>
    /// <remarks>Those suit entries of variance 1. Where the penalty is tuned, B is measured as if X had been scaled to that as a whole.</remarks>
    public double? Concavity { get; init; }

    /// <summary>What the coefficients are multiplied by before they are compared with γλ, as an earlier fit chose it.</summary>
    internal double? CoefficientUnit { get; init; }

    private protected override bool TakesConcave => true;

    internal override string Method => Regularizer == Regularizer.None ? "glm" : Text.Name(Regularizer);

    internal override bool TakesOutputs => true;

    internal override bool Tunes => TunesPenalty;

    internal override double ThetaTolerance => Tunes ? base.ThetaTolerance : 1e-9;

    internal override Footprint Plan(Dimensions size)
    {
        CheckPenalty();
        Require.That(Concavity is null || IsConcave, $"A concavity is set, but {Method} has none. Choose scad or mcp, or leave it unset.");
        var least = Regularizer == Regularizer.Scad ? 2 : 1;
        Require.That(
            Concavity is null || (Concavity > least && double.IsFinite(Concavity.Value)),
            $"The concavity is {Text.Number(Concavity)}. For {Method}, give a finite number above {least}."
        );
        Require.That(
            size.Outputs == 1 || Tuning == Tuning.CrossValidation,
            "Several classes or responses are tuned by cross-validation. Leave out AIC or BIC."
        );
        return new Footprint(size.DenseBytes(size.Folds * size.Outputs), "The vectorized GLM", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) =>
        LassoShare > 0 && Penalty != 0 ? new LassoPath(this, batch).Solve()
        : batch.Size.Outputs > 1 ? SolveOutputs(batch)
        : SolveSmooth(batch);

    internal override TensorEstimator Pinned(FitSummary fit) =>
        this with
        {
            Theta = fit.Settings.Theta,
            Penalty = fit.Settings.Penalty,
            CoefficientUnit = fit.Settings.CoefficientUnit,
        };

    /// <summary>Says so when IRLS did not reach a finite optimum.</summary>
    internal static ScaledEstimate WithOutcome(ScaledEstimate estimate, bool diverging, bool unconverged) =>
        estimate
            .Warn(diverging, WarningKind.Separation, ScaledEstimate.SeparationWarning)
            .Warn(unconverged, WarningKind.NotConverged, "IRLS did not converge within its steps. Use a larger penalty.") with
        {
            StopReason =
                diverging ? StopReason.Separation
                : unconverged ? StopReason.IterationLimit
                : StopReason.Converged,
        };

    private ScaledEstimate[] SolveSmooth(DatasetBatch batch)
    {
        var problem = batch.Dense();
        var ridge = new RidgePath(batch, problem);
        var path = Tunes ? ridge.Tune(new FoldScorer(batch, problem.Outcomes), progressShare: 0.9).Path : null;
        double?[] penalties = [.. batch.Datasets.Select((_, set) => path?.Best(set).Settings.Penalty ?? Penalty)];
        var (solution, coefficients) = ridge.Fit([.. penalties.Select(penalty => penalty ?? 0)], IrlsOptions.Exact);
        var (_, _, unconverged, diverging, singular) = solution;
        return
        [
            .. ScaledEstimate
                .Rows(coefficients, solution.Eta, set => new FitSettings { Penalty = penalties[set] })
                .Select(
                    (estimate, set) =>
                        WithOutcome(estimate with { Choice = path?.Choice(set) }, diverging[set], unconverged[set])
                            .Warn(
                                !diverging[set] && (singular[set] || (!(penalties[set] > 0) && problem.Entries > problem.Samples)),
                                WarningKind.NotUnique,
                                NotUnique
                            )
                ),
        ];
    }

    /// <summary>The ridge of several outputs is that of the plain prior, whose solver forms no Hessian of all their entries.</summary>
    private ScaledEstimate[] SolveOutputs(DatasetBatch batch)
    {
        var options = new PipelineOptions { Prior = Prior.Plain, Penalty = Tunes ? null : Penalty ?? 0 };
        var isTuned = Tunes && batch.Size.HasFolds;
        if (isTuned)
        {
            var tuned = Pipeline.Run(batch, options, pipeline =>
                [pipeline.Estimates()[0] with { Settings = pipeline.Reference.Leaders[0].Scored.Settings }]
            );
            options = options with { Penalty = tuned[0].Settings.Penalty };
        }

        return Pipeline.Run(batch, options, pipeline =>
        {
            var fit = pipeline.Reference.Leaders[0];
            var scored = fit.Scored with
            {
                Settings = new() { Penalty = Regularizer == Regularizer.None ? null : fit.Scored.Settings.Penalty },
            };
            var estimate = pipeline.Estimates()[0] with
            {
                Settings = scored.Settings,
                Choice = isTuned ? scored.ChosenAmong([scored]) : null,
                Warnings = [],
            };
            var isPlain = !(scored.Settings.Penalty > 0);
            var separates = isPlain && batch.Likelihood.Family == Family.Multinomial && !fit.Converged;
            return
            [
                WithOutcome(estimate, separates, !fit.Converged && !separates)
                    .Warn(isPlain && !separates && batch.Size.Entries >= batch.Size.Samples, WarningKind.NotUnique, NotUnique),
            ];
        });
    }
}
