using System.Diagnostics;
using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Evaluation;

/// <summary>One run of a <see cref="MethodComparison"/>. Its tensors belong to the scope in which it is made.</summary>
internal sealed class ComparisonRun
{
    private readonly MethodComparison _options;
    private readonly TensorDataset _data;
    private readonly Family _family;

    // The samples that are scored, and their weights in each repeat.
    private readonly CheckedDataset _scored;
    private readonly double[][] _weights;

    /// <summary>Data that no method could take are bad input, and not a failure of each.</summary>
    public ComparisonRun(MethodComparison options, TensorDataset data)
    {
        Require.That(options.Methods is [_, ..] && !options.Methods.Contains(null), "There is no method to compare. Give at least one.");
        var first = options.Methods[0];
        Require.That(
            options.Methods.All(method => method.Family == first.Family),
            "The methods are of different families, whose deviances cannot be compared. Give all one family."
        );
        Require.Positive(options.Repeats, "The number of repeats");
        Require.Level(options.Level);
        CheckedDataset.CheckGiven(data);
        Require.That(
            options.Repeats == 1 || (data.Folds is null && options.Test is null),
            "Given folds or a test set cannot be drawn again. Leave out the repeats."
        );
        (_options, _data, _family) = (options, data with { X = data.X.Unchanging() }, first.Family);

        var general = new GlmRegression
        {
            Family = _family,
            FoldCount = first.FoldCount,
            Seed = first.Seed,
            Device = first.Device,
            MemoryBudget = long.MaxValue,
        };
        var repeats = options.GivenFolds?.Select(folds => data with { Folds = Host.Upload(folds, CPU) })
            ?? Enumerable.Range(0, options.Repeats).Select(repeat => data with { Stream = data.Stream + repeat });
        PlannedDataset[] planned = [.. repeats.Select(repeat => new PlannedDataset(general, repeat))];
        Plans = options.Test is null ? Array.ConvertAll(planned, repeat => CrossValidation.Plan(repeat, general)) : [];
        _scored = options.Test is null
            ? planned[0]
            : new CheckedDataset(options.Test with { ClassLabels = options.Test.ClassLabels ?? data.ClassLabels }, _family);
        _weights = options.Test is null ? Array.ConvertAll(Plans, plan => plan.HeldOutWeights) : [_scored.Weights];
        Require.That(
            _scored.X.Shape.SequenceEqual(data.X.Shape),
            $"The test samples are {Text.Shape(_scored.X.Shape)}, but the training samples are {Text.Shape(data.X.Shape)}. Give both one shape."
        );
    }

    /// <summary>The folds of each repeat; none with a test set.</summary>
    public FoldPlan[] Plans { get; }

    public ComparisonResult Result(IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        // Reading samples from their files only for this would take as long as a fit.
        foreach (var set in new[] { _data, _options.Test }.Where(set => set is { X.HasSource: false, Mask: null }))
        {
            set!.X.CheckFinite(_options.Methods.Any(method => method.FillMissing));
        }

        var rivals = _options.Rivals.Select(Rival).ToArray();
        Entrant[] all =
        [
            .. _options.Methods.Select(
                (method, at) => Fit(method, progress.Part(method.Method, at, 1, _options.Methods.Count), cancellation)
            ),
            .. rivals,
        ];

        // Deviances under different θ are on different scales.
        double[] thetas = [.. all.SelectMany(one => one.Thetas).Order()];
        var likelihood = Likelihood.For(
            _family,
            thetas.Length == 0 ? _options.Methods[0].Theta ?? 1 : thetas[thetas.Length / 2],
            _scored.Outputs
        );
        all = [.. all.Select((one, at) => Scored(one with { Row = one.Row with { Name = UniqueName(all, at) } }, likelihood))];
        var best = all.Where(one => one.Row.Score is not null).MinBy(one => one.Row.Score!.Deviance);
        return new ComparisonResult
        {
            Family = _family,
            Repeats = Plans.Length,
            Level = _options.Level,
            Scores =
            [
                .. all.Select(one =>
                    one.Row.Score is null || ReferenceEquals(one, best)
                        ? one.Row
                        : one.Row with
                        {
                            Difference = Difference(one, best!, likelihood),
                        }
                ),
            ],
            Warnings =
            [
                .. Plans.SelectMany(plan => plan.Warnings).Distinct(),
                .. Plans.Take(1).Select(plan => SerialDependence.Warning(_scored, plan)).OfType<string>(),
            ],
        };
    }

    private static string UniqueName(Entrant[] all, int at) =>
        all.Count(one => one.Row.Name == all[at].Row.Name) == 1
            ? all[at].Row.Name
            : $"{all[at].Row.Name} {all.Take(at + 1).Count(one => one.Row.Name == all[at].Row.Name)}";

    private Entrant Rival(ExternalPredictions rival)
    {
        Require.That(
            rival.Means.Count == _weights.Length,
            $"{rival.Name} has predictions for {rival.Means.Count} repeats, and the comparison has {_weights.Length}. Give them for each."
        );
        return new Entrant(
            new MethodScore { Name = rival.Name },
            [.. _weights.Select((weights, repeat) => rival.Eta(repeat, _scored, _family, weights))],
            []
        );
    }

    private Entrant Fit(TensorEstimator method, IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var clock = Stopwatch.StartNew();
        try
        {
            (double[] Eta, FitSummary[] Fits) Repeat(FoldPlan plan, int repeat)
            {
                var data = _data with
                {
                    Folds = Host.Indices(plan.FoldOf, CPU),
                    Stream = _data.Stream + (_options.GivenFolds is null ? repeat : 0),
                };
                var result = CrossValidation
                    .Run(method, [data], progress.Within((double)repeat / Plans.Length, (repeat + 1.0) / Plans.Length), cancellation)[0]
                    .Value;
                return (result.Eta, result.Folds);
            }

            var runs =
                _options.Test is { } test && Fitter.Trials(method, [_data], progress, cancellation)[0].OrThrow() is var model
                    ? [(model.LinearPredictor(test.X, test.Covariates, test.Offset).Read(), [model.Summary])]
                    : Plans.Select(Repeat).ToArray();
            var fits = runs.SelectMany(run => run.Fits).ToArray();
            var row = new MethodScore
            {
                Name = method.Method,
                Seconds = clock.Elapsed.TotalSeconds / runs.Length,
                CoreZeros = method.Predictor.IsLinear ? fits.Average(fit => fit.CoreZeros) : null,
                CoreEntries = method.Predictor.IsLinear ? fits.Average(fit => fit.CoreEntries) : null,
                Warnings = [.. fits.SelectMany(fit => fit.Warnings).DistinctBy(warning => warning[..Math.Min(30, warning.Length)])],
            };
            return new Entrant(row, Array.ConvertAll(runs, run => run.Eta), [.. fits.Select(fit => fit.Settings.Theta).OfType<double>()]);
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            return new Entrant(
                new MethodScore
                {
                    Name = method.Method,
                    Seconds = clock.Elapsed.TotalSeconds,
                    Failure = error.Message.Split('\n')[0],
                },
                [],
                []
            );
        }
    }

    private Entrant Scored(Entrant entrant, Likelihood likelihood)
    {
        var failure = entrant.Row.Failure
            ?? (
                entrant.Etas[0].Length != _scored.Response.Rows.Length
                    ? "The test set has other classes or responses than the training set."
                    : null
            );
        Metrics[] repeats = failure is null
            ? [.. entrant.Etas.Zip(_weights, (eta, weights) => Metrics.Of(likelihood, eta, _scored, weights))]
            : [];
        failure ??= repeats.All(one => double.IsFinite(one.Deviance + one.Error + one.StandardError))
            ? null
            : "A held-out prediction overflows. Use a penalty, or a larger one.";
        var score = failure is not null
            ? null
            : repeats[0] with
            {
                Error = repeats.Average(one => one.Error),
                StandardError = repeats.Average(one => one.StandardError),
                Deviance = repeats.Average(one => one.Deviance),
                Concordance = repeats.Average(one => one.Concordance),
            };
        return entrant with { Row = entrant.Row with { Score = score, Failure = failure } };
    }

    private PairedDifference Difference(Entrant one, Entrant best, Likelihood likelihood)
    {
        using var scope = NewDisposeScope();
        var weights = Host.UploadRows(_weights, CPU);
        var outcomes = WeightedOutcomes.Of(likelihood, Host.UploadRows(_weights.Select(_ => _scored.Response.Rows), CPU), weights, null);
        var scales = Host.Column(_scored.Response.Scales ?? [1], CPU);
        Tensor Deviances(Entrant entrant) =>
            outcomes.Deviances((Host.UploadRows(entrant.Etas, CPU).view(_weights.Length, scales.size(0), -1) / scales).flatten(1));
        return PairedDifferences.Of(
            (Deviances(one) - Deviances(best)).ReadRows(),
            _weights,
            _scored.Groups,
            Plans.FirstOrDefault(),
            _options.Level
        );
    }

    /// <summary>A method or a rival: its row, its linear predictors in each repeat, and the θ of each of its fits.</summary>
    private sealed record Entrant(MethodScore Row, double[][] Etas, double[] Thetas);
}
