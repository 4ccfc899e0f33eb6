using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>Chooses the number of N-PLS components on the folds, fits them to all samples, and brings them to the family's scale.</summary>
internal sealed class NplsFit(NplsRegression options, DatasetBatch batch)
{
    /// <summary>Spectra seldom need more, and each costs a pass over X.</summary>
    public const int MostComponents = 40;

    // The held-out error of PLS is not smooth in the components, and often falls again after a few that did nothing.
    private const int Patience = 6;

    // It keeps the slope finite where the scores are constant.
    private const double SlopeRidge = 1e-3;

    private readonly DenseProblem _problem = batch.Dense();

    private Design X => new(_problem.Design.Features.narrow(1, 0, batch.Size.Entries));

    private bool IsGaussian => batch.Likelihood.Family == Family.Gaussian;

    public ScaledEstimate[] Solve()
    {
        var (path, slopes) = options.Tunes ? Tune() : (null, null);
        int[] counts = [.. batch.Datasets.Select((_, set) => options.Components ?? (int)path!.Best(set).Settings.Components!)];
        var components = Components(_problem.Outcomes, counts.Max(), tolerance: 1e-10);
        var coefficients = zeros_like(components.Coefficients);
        while (components.Count < counts.Max())
        {
            batch.Cancellation.ThrowIfCancellationRequested();
            components.Add();
            coefficients = Host.Flags(counts.Select(count => count >= components.Count), batch.Device)
                .Choose(components.Coefficients, coefficients);
        }

        coefficients = coefficients.flatten(1) * Host.Column(counts.Select((count, set) => slopes?[count][set] ?? 1), batch.Device);
        var outcomes = IsGaussian ? _problem.Outcomes : _problem.Outcomes.Smoothed();
        var term = outcomes.WithOffset(_problem.EntryMap.Predict(coefficients));
        var fixedTerms = NullFit.Of(_problem.FixedFeatures, outcomes.Shifted(term), batch.HasIntercept, batch.Cancellation).FixedTerms;
        var whole = cat([coefficients, fixedTerms], 1);
        return
        [
            .. ScaledEstimate
                .Rows(whole, _problem.Predict(whole), set => new FitSettings { Components = counts[set] })
                .Select(
                    (estimate, set) =>
                        estimate.Warn(
                            components.Unconverged[set],
                            WarningKind.NotConverged,
                            "A component's profiles had not settled when its sweeps ran out, as two patterns are about equally strong. Try fewer components."
                        ) with
                        {
                            Choice = path?.Choice(set),
                            StopReason = components.Unconverged[set] ? StopReason.IterationLimit : StopReason.Converged,
                        }
                ),
        ];
    }

    /// <summary>The scores of each number of components, and for each number each data set's slope.</summary>
    private (SearchPath? Path, Dictionary<int, double[]>? Slopes) Tune()
    {
        using var scope = NewDisposeScope();
        var search = new FoldScorer(batch, _problem.Outcomes);
        var most = options.Components
            ?? (int)Math.Clamp(Math.Min(batch.Datasets.Min(dataset => dataset.Counted.Length) / 2, batch.Size.Entries), 1, MostComponents);
        var components = Components(search.Training, most, tolerance: 1e-4);
        var (path, slopes) = (new SearchPath(batch.Count, Patience), new Dictionary<int, double[]>());
        while (components.Count < most && path.AnyOpen)
        {
            using var step = NewDisposeScope();
            batch.Cancellation.ThrowIfCancellationRequested();
            batch.Report("Adding components", 0.9 * components.Count / most);
            components.Add();
            if (components.Count < options.Components)
            {
                continue;
            }

            (var eta, slopes[components.Count]) = IsGaussian
                ? (search.Training.Y - components.Residuals.flatten(1), Array.ConvertAll(batch.Datasets, _ => 1.0))
                : Calibrated(search, _problem.EntryMap.Predict(components.Coefficients.flatten(1)));
            path.Add(
                search.Score(
                    eta,
                    (_, _) => new FitSettings { Components = components.Count },
                    () =>
                        [
                            .. Enumerable.Repeat(
                                components.Count * (batch.Size.Shape.Sum() - batch.Size.Shape.Length + (double)batch.Size.Outputs),
                                batch.Count
                            ),
                        ]
                )
            );
        }

        return (path, slopes);
    }

    private NplsComponents Components(WeightedOutcomes outcomes, int most, double tolerance)
    {
        var y = IsGaussian && outcomes.Offset is not null ? outcomes.Y - outcomes.Offset : outcomes.Y;
        return new NplsComponents(
            X,
            batch.Size.Shape,
            batch.OwnFixedFeatures(),
            y.view(outcomes.Members, batch.Size.Outputs, -1),
            outcomes.Weights,
            most,
            tolerance
        );
    }

    /// <summary>Fits a slope and the fixed terms to the held-out terms of X, with smoothed labels (Platt, 1999). A slope below 0 is noise, and becomes 0.</summary>
    /// <returns>Each member's linear predictor, and each data set's slope.</returns>
    private (Tensor Eta, double[] Slopes) Calibrated(FoldScorer search, Tensor terms)
    {
        var outcomes = WeightedOutcomes.Of(batch.Likelihood, search.Scored.Y, search.Scored.Weights, _problem.Outcomes.Offset).Smoothed();
        IrlsSolution Fit(Tensor term)
        {
            var problem = DenseProblem.Of(term.unsqueeze(1), _problem.FixedFeatures, outcomes, batch.HasIntercept);
            var ridge = problem.OnEntries(ones([batch.Count, 1], float64, batch.Device).Times(SlopeRidge));
            return Irls.Solve(problem.Glm with { Ridge = ridge }, zeros_like(ridge), new IrlsOptions(1e-8, batch.Cancellation));
        }

        var pooled = search.HeldOut(terms).squeeze(1);
        var fit = Fit(pooled);
        var isRising = fit.Coefficients.narrow(1, 0, 1).Above(0);
        fit = isRising.ReadFlags().Contains(false) ? Fit(pooled * isRising) : fit;
        return (fit.Eta.repeat_interleave(search.MembersPerSet, 0), fit.Coefficients.select(1, 0).Read());
    }
}
