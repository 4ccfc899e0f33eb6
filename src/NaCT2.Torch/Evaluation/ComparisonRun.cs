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
    private readonly CancellationToken _cancellation;

    // The samples that are scored, and their weights in each repeat.
    private readonly CheckedDataset _scored;
    private readonly double[][] _weights;

    /// <summary>Data that no method could take are bad input, and not a failure of each.</summary>
    public ComparisonRun(MethodComparison options, TensorDataset data, CancellationToken cancellation)
    {
        CheckOptions(options, data);
        _options = options;
        _data = new MaskReader().WithMaskRead(data with { X = data.X.Unchanging() });
        _cancellation = cancellation;
        var first = options.Methods[0];
        Require.Available(first.Device ?? data.X.Device);
        if (options.Test is not { } test)
        {
            var sameX = new Lazy<int[]>(() => EqualSamples.Find(new CheckedDataset(_data, first.Family).MaskedX, null, cancellation));
            Plans = [.. DataOfRepeats().Select(repeat => CrossValidation.Plan(first, repeat, cancellation, sameX))];
            _scored = Plans[0].Data;
            _weights = Array.ConvertAll(Plans, plan => plan.ScoredWeights);
            return;
        }

        EstimatorChecks.CheckOptions(first);
        OutcomeChecks.Check(new CheckedDataset(_data, first.Family), first.FoldCount);
        Plans = [];
        _scored = new CheckedDataset(test with { ClassLabels = test.ClassLabels ?? data.ClassLabels }, first.Family);
        _weights = [_scored.Weights];
        Require.That(
            _scored.X.Shape.SequenceEqual(data.X.Shape),
            $"The test samples are {Text.Shape(_scored.X.Shape)}, but the training samples are {Text.Shape(data.X.Shape)}. Give both one shape."
        );
    }

    /// <summary>The folds of each repeat; none with a test set.</summary>
    public FoldPlan[] Plans { get; }

    public ComparisonResult Result(IProgress<FitProgress>? progress)
    {
        CheckValuesOfX();
        Entrant[] rivals = [.. _options.Rivals.Select(Rival)];
        var count = _options.Methods.Count;
        Entrant[] entrants =
        [
            .. _options.Methods.Select((method, at) => Fit(method, progress.Part(method.Method, at, 1, count))),
            .. rivals,
        ];

        var likelihood = CommonLikelihood(entrants);
        entrants =
        [
            .. entrants.Select((one, at) => Scored(one with { Row = one.Row with { Name = UniqueName(entrants, at) } }, likelihood)),
        ];
        var best = entrants.Where(one => one.Row.Score is not null).MinBy(one => one.Row.Score!.Deviance);
        MethodScore Row(Entrant one) =>
            one.Row.Score is null || ReferenceEquals(one, best)
                ? one.Row
                : one.Row with { Difference = Difference(one, best!, likelihood) };

        FitWarning?[] warnings =
        [
            .. Plans.SelectMany(plan => plan.Warnings),
            Plans is [var plan, ..] ? SerialDependence.Warning(_scored, plan) : null,
        ];
        return new ComparisonResult
        {
            Family = likelihood.Family,
            Repeats = Plans.Length,
            Level = _options.Level,
            FoldRule = Plans.FirstOrDefault()?.Description,
            Scores = Array.ConvertAll(entrants, Row),
            Warnings = [.. warnings.OfType<FitWarning>().Select(warning => warning.Text).Distinct()],
        };
    }

    private static void CheckOptions(MethodComparison options, TensorDataset data)
    {
        Require.That(options.Methods is [_, ..] && !options.Methods.Contains(null), "There is no method to compare. Give at least one.");
        Require.That(
            options.Methods.All(method => method.Family == options.Methods[0].Family),
            "The methods are of different families, whose deviances cannot be compared. Give all one family."
        );
        Require.Positive(options.Repeats, "The number of repeats");
        Require.Level(options.Level);
        CheckedDataset.CheckGiven(data);
        Require.That(
            options.Repeats == 1 || (data.Folds is null && options.Test is null),
            "Given folds or a test set cannot be drawn again. Leave out the repeats."
        );
        Require.That(options.Repeats == 1 || data.Time is null, "Folds in the order of `Time` cannot be drawn again. Leave out `Repeats`.");
    }

    private static string UniqueName(Entrant[] all, int at)
    {
        var name = all[at].Row.Name;
        var isShared = all.Count(one => one.Row.Name == name) > 1;
        return isShared ? $"{name} {all.Take(at + 1).Count(one => one.Row.Name == name)}" : name;
    }

    private IEnumerable<TensorDataset> DataOfRepeats() =>
        _options.GivenFolds?.Select(folds => _data with { Folds = Host.Upload(folds, CPU) })
        ?? Enumerable.Range(0, _options.Repeats).Select(repeat => _data with { Stream = _data.Stream + repeat });

    /// <summary>Refuses NaN once, and not for each method. Samples from files are left to the fits, as reading them takes as long as one.</summary>
    private void CheckValuesOfX()
    {
        if (_data.EntryMask is not null)
        {
            return;
        }

        CheckedDataset[] sets = _options.Test is null ? [_scored] : [new CheckedDataset(_data, _scored.Likelihood.Family), _scored];
        foreach (var data in sets.Where(data => !data.X.IsComputed && data.Given is { Mask: null, EntryMask: null }))
        {
            data.WithoutWeightless().X.CheckFinite(allowsNaN: _options.Methods.Any(method => method.FillMissing));
        }
    }

    /// <summary>Deviances under different θ are on different scales, so all are scored under the median one.</summary>
    private Likelihood CommonLikelihood(Entrant[] entrants)
    {
        double[] thetas = [.. entrants.SelectMany(one => one.Thetas).Order()];
        var theta = thetas.Length == 0 ? _options.Methods[0].Theta ?? 1 : thetas[thetas.Length / 2];
        return Likelihood.For(_scored.Likelihood.Family, theta, _scored.Outputs);
    }

    private Entrant Rival(ExternalPredictions rival)
    {
        Require.That(
            rival.Means.Count == _weights.Length,
            $"{rival.Name} has predictions for {rival.Means.Count} repeats, and the comparison has {_weights.Length}. Give them for each."
        );
        double[][] etas = [.. _weights.Select((weights, repeat) => rival.Eta(repeat, _scored, weights))];
        return new Entrant(new MethodScore { Name = rival.Name }, etas, []);
    }

    private Entrant Fit(TensorEstimator method, IProgress<FitProgress>? progress)
    {
        using var scope = NewDisposeScope();
        var clock = Stopwatch.StartNew();
        try
        {
            var (etas, fits) = _options.Test is null ? OnFolds(method, progress) : OnTestSet(method, progress);
            var row = new MethodScore
            {
                Name = method.Method,
                Seconds = clock.Elapsed.TotalSeconds / etas.Length,
                CoreZeros = method.Predictor.IsLinear ? fits.Average(fit => fit.CoreZeros) : null,
                CoreEntries = method.Predictor.IsLinear ? fits.Average(fit => fit.CoreEntries) : null,
                KindedWarnings = [.. fits.SelectMany(fit => fit.KindedWarnings).DistinctBy(warning => warning.Kind)],
            };
            return new Entrant(row, etas, [.. fits.Select(fit => fit.Settings.Theta).OfType<double>()]);
        }
        catch (Exception error) when (error is not OperationCanceledException)
        {
            var row = new MethodScore
            {
                Name = method.Method,
                Seconds = clock.Elapsed.TotalSeconds,
                Failure = error.Message.Split('\n')[0],
            };
            return new Entrant(row, [], []);
        }
    }

    private (double[][] Etas, FitSummary[] Fits) OnFolds(TensorEstimator method, IProgress<FitProgress>? progress)
    {
        var repeats = new CrossValidated[Plans.Length];
        for (var repeat = 0; repeat < Plans.Length; repeat++)
        {
            var part = progress.Within((double)repeat / Plans.Length, (repeat + 1.0) / Plans.Length);
            repeats[repeat] = CrossValidation.Run(method, Plans[repeat], part, _cancellation);
        }

        return (Array.ConvertAll(repeats, repeat => repeat.Eta), [.. repeats.SelectMany(repeat => repeat.Folds)]);
    }

    private (double[][] Etas, FitSummary[] Fits) OnTestSet(TensorEstimator method, IProgress<FitProgress>? progress)
    {
        var model = Fitter.Run(method, [_data], FitPurpose.Predict, progress, _cancellation)[0].OrThrow();
        var eta = new double[model.Outputs * _scored.Y.Length];
        CrossValidation.Predict(model, _scored, _scored.Counted, eta);
        return ([eta], [model.Summary]);
    }

    private Entrant Scored(Entrant entrant, Likelihood likelihood)
    {
        Entrant Failed(string cause) => entrant with { Row = entrant.Row with { Failure = cause } };

        if (entrant.Row.Failure is not null)
        {
            return entrant;
        }

        if (entrant.Etas[0].Length != _scored.Response.Rows.Length)
        {
            return Failed("The test set has other classes or responses than the training set.");
        }

        Metrics[] repeats = [.. entrant.Etas.Zip(_weights, (eta, weights) => Metrics.Of(likelihood, eta, _scored, weights))];
        if (!repeats.All(one => double.IsFinite(one.Deviance + one.Error + one.StandardError)))
        {
            return Failed("A held-out prediction overflows. Use a penalty, or a larger one.");
        }

        var score = repeats[0] with
        {
            Error = repeats.Average(one => one.Error),
            StandardError = repeats.Average(one => one.StandardError),
            Deviance = repeats.Average(one => one.Deviance),
            Concordance = repeats.Average(one => one.Concordance),
        };
        return entrant with { Row = entrant.Row with { Score = score } };
    }

    private PairedDifference Difference(Entrant one, Entrant best, Likelihood likelihood)
    {
        using var scope = NewDisposeScope();
        var y = Host.UploadRows(_weights.Select(_ => _scored.Response.Rows), CPU);
        var outcomes = WeightedOutcomes.Of(likelihood, y, Host.UploadRows(_weights, CPU), null);
        var scales = Host.Column(_scored.Response.Scales ?? [1], CPU);

        Tensor Deviances(Entrant entrant)
        {
            var byResponse = Host.UploadRows(entrant.Etas, CPU).view(_weights.Length, scales.size(0), -1);
            return outcomes.Deviances((byResponse / scales).flatten(1));
        }

        var differences = (Deviances(one) - Deviances(best)).ReadRows();
        return PairedDifferences.Of(differences, _weights, _scored.Groups, Plans.FirstOrDefault(), _options.Level);
    }

    /// <summary>A method or a rival: its row, its linear predictors in each repeat, and the θ of each of its fits.</summary>
    private sealed record Entrant(MethodScore Row, double[][] Etas, double[] Thetas);
}
