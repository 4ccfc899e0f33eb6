using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>Prediction intervals and sets of classes, from how far a model's held-out predictions were off.</summary>
/// <remarks>
/// Of n scores, the j-th smallest has a new one below it with a chance of j / (n + 1). Samples of one group share their errors, and
/// so n is the number of independent samples that would give the mean size of an error the same variance.
/// </remarks>
internal sealed class Conformal
{
    private readonly StoredModel _model;
    private readonly Predictions _heldOut;

    // The share of new samples that may fall outside.
    private readonly double _missRate;

    // The smallest number of independent samples that any quantile so far has rested on.
    private double _fewestIndependent = double.PositiveInfinity;

    public Conformal(StoredModel model, double level)
    {
        Require.Level(level);
        Require.That(
            model.Likelihood.OutcomeKind != OutcomeKind.Survival,
            "A cox model has no prediction intervals, as censored times leave their errors unknown. Ask for the survival at given times, with `PredictSurvival`."
        );
        _model = model;
        _missRate = 1 - level;
        _heldOut = Predictions.HeldOutBy(model) ?? throw new ArgumentException($"Intervals come from held-out predictions. {model.WhyNoHeldOut()}");
        var count = _heldOut.Weights.Length;
        Require.That(
            AreEnough(count, _missRate),
            $"The model has {count} held-out samples, too few for a level of {Text.Number(level)}. Give a level of at most {HighestLevel(count)}, or fit more samples."
        );
    }

    /// <param name="eta">The linear predictors of new samples, one output after another.</param>
    public PredictionInterval Around(Tensor eta)
    {
        Tensor BySample(IEnumerable<double[]> rows) => Host.UploadRows(rows, eta.device).t().squeeze(1).contiguous();

        using var scope = NewDisposeScope();
        var likelihood = _model.Likelihood;
        var means = likelihood.Mean(eta).view(_model.Outputs, -1).ReadRows();
        var heldOutMeans = _heldOut.Means(likelihood);
        if (likelihood is not NumberLikelihood family)
        {
            var plausible = BySample(PlausibleClasses(EachClass(means), EachClass(heldOutMeans))).to(@bool);
            return new PredictionInterval { Classes = scope.MoveToOuter(plausible), Warnings = Warnings() };
        }

        var ends = means.Select((own, output) => Ends(family, own, heldOutMeans[output], _heldOut.Y[output])).ToArray();
        return new PredictionInterval
        {
            Lower = scope.MoveToOuter(BySample(ends.Select(end => end.Lower))),
            Upper = scope.MoveToOuter(BySample(ends.Select(end => end.Upper))),
            Warnings = Warnings(),
        };
    }

    /// <summary>The probabilities as [class][sample], with a row for class 0 of a binomial model too.</summary>
    private static double[][] EachClass(double[][] means) =>
        means is [var ofClassOne] ? [Array.ConvertAll(ofClassOne, chance => 1 - chance), ofClassOne] : means;

    /// <summary>Whether a new score falls below the smallest of so many with a chance of no more than <paramref name="tail"/>.</summary>
    private static bool AreEnough(double count, double tail) => tail * (count + 1) >= 1 - 1e-9;

    private static string HighestLevel(double count) => Text.Number(Math.Floor(100 * count / (count + 1)) / 100);

    /// <summary>The value that a new score falls below with a chance of <paramref name="tail"/>. For independent samples of one weight it is R's quantile of type 6.</summary>
    private static double Quantile(IEnumerable<WeightedScore> scores, double tail, double independent)
    {
        WeightedScore[] sorted = [.. scores.Where(one => one.Weight > 0).OrderBy(one => one.Score)];
        var shareBelow = Math.Max((tail * (independent + 1)) - 1, 0) / independent;
        var weightLeft = shareBelow * sorted.Sum(one => one.Weight);
        foreach (var (low, high) in sorted.Zip(sorted.Skip(1)))
        {
            if (weightLeft < low.Weight)
            {
                return low.Score + (weightLeft / low.Weight * (high.Score - low.Score));
            }

            weightLeft -= low.Weight;
        }

        return sorted[^1].Score;
    }

    /// <summary>Each tail gets half of what may be missed, so that skewed errors give a skewed interval. With too few samples for that it is symmetric.</summary>
    private (double[] Lower, double[] Upper) Ends(NumberLikelihood family, double[] means, double[] heldOutMeans, double[] y)
    {
        double[] errors = [.. y.Zip(heldOutMeans, (outcome, mean) => family.StabilizeVariance(outcome) - family.StabilizeVariance(mean))];
        var independent = IndependentCount(Array.ConvertAll(errors, Math.Abs));
        double LowQuantile(Func<double, double> score, double tail) =>
            Quantile(errors.Zip(_heldOut.Weights, (error, weight) => new WeightedScore(score(error), weight)), tail, independent);

        double below;
        double above;
        if (AreEnough(independent, _missRate / 2))
        {
            below = LowQuantile(error => error, _missRate / 2);
            above = -LowQuantile(error => -error, _missRate / 2);
        }
        else
        {
            below = LowQuantile(error => -Math.Abs(error), _missRate);
            above = -below;
        }

        double Moved(double mean, double step) => family.UndoStabilizing(family.StabilizeVariance(mean) + step);

        var lower = Array.ConvertAll(means, mean => Math.Min(mean, Moved(mean, below)));
        var upper = Array.ConvertAll(means, mean => Math.Max(mean, Moved(mean, above)));
        return (lower, upper);
    }

    /// <summary>[class][sample]: 1 for the likeliest class, and for each that is at least as likely as the true class seldom failed to be.</summary>
    private IEnumerable<double[]> PlausibleClasses(double[][] chances, double[][] heldOutChances)
    {
        List<WeightedScore> scores = [];
        var chancesOfTruth = new double[_heldOut.Weights.Length];
        for (var code = 0; code < heldOutChances.Length; code++)
        {
            for (var sample = 0; sample < chancesOfTruth.Length; sample++)
            {
                var share = ShareInClass(sample, code);
                scores.Add(new WeightedScore(heldOutChances[code][sample], _heldOut.Weights[sample] * share));
                chancesOfTruth[sample] += heldOutChances[code][sample] * share;
            }
        }

        var threshold = Quantile(scores, _missRate, IndependentCount(chancesOfTruth));
        double[] limits = [.. chances[0].Select((_, sample) => Math.Min(threshold, chances.Max(ofClass => ofClass[sample])))];
        return chances.Select(ofClass => ofClass.Zip(limits, (chance, limit) => chance >= limit ? 1.0 : 0).ToArray());
    }

    /// <summary>How much of a held-out sample is in a class. A proportion counts for both of its classes.</summary>
    private double ShareInClass(int sample, int code)
    {
        var y = _heldOut.Y[0][sample];
        if (_model.Outputs == 1)
        {
            return code == 1 ? y : 1 - y;
        }

        return y == code ? 1 : 0;
    }

    /// <summary>The number of independent samples that the held-out ones are worth, by Kish's design effect.</summary>
    private double IndependentCount(double[] scores)
    {
        var errorByGroup = Metrics.Mean(scores, _heldOut.Weights, _heldOut.Groups).StandardError;
        var errorBySample = Metrics.Mean(scores, _heldOut.Weights, null).StandardError;
        var designEffect = Math.Pow(errorByGroup / errorBySample, 2);
        var count = designEffect > 1 ? Math.Max(scores.Length / designEffect, _heldOut.Groups!.Max() + 1) : scores.Length;
        _fewestIndependent = Math.Min(_fewestIndependent, count);
        return count;
    }

    private string[] Warnings()
    {
        if (AreEnough(_fewestIndependent, _missRate))
        {
            return [];
        }

        return
        [
            $"The held-out errors go by group, and are worth only {Math.Floor(_fewestIndependent)} independent samples. In a new group the intervals may cover as little as {HighestLevel(_fewestIndependent)}. Fit more groups, or give that level.",
        ];
    }

    private readonly record struct WeightedScore(double Score, double Weight);
}
