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
    private readonly double _missed;
    private double _fewest = double.PositiveInfinity;

    public Conformal(StoredModel model, double level)
    {
        Require.Level(level);
        Require.That(
            model.Likelihood.OutcomeKind != OutcomeKind.Survival,
            "A cox model has no prediction intervals, as censored times leave their errors unknown. Ask for the survival at given times, with `PredictSurvival`."
        );
        (_model, _missed) = (model, 1 - level);
        _heldOut = Predictions.HeldOutBy(model)
            ?? throw new ArgumentException($"Intervals come from held-out predictions. {model.WhyNoHeldOut()}");
        Require.That(
            Reaches(_heldOut.Weights.Length, _missed),
            $"The model has {_heldOut.Weights.Length} held-out samples, too few for a level of {Text.Number(level)}. Give a level of at most {Highest(_heldOut.Weights.Length)}, or fit more samples."
        );
    }

    /// <param name="eta">The linear predictors of new samples, one output after another.</param>
    public PredictionInterval Around(Tensor eta)
    {
        using var scope = NewDisposeScope();
        var (means, heldOut) = (_model.Likelihood.Mean(eta).view(_model.Outputs, -1).ReadRows(), _heldOut.Means(_model.Likelihood));
        Tensor BySample(IEnumerable<double[]> rows) => Host.UploadRows(rows, eta.device).t().squeeze(1).contiguous();
        if (_model.Likelihood is not NumberLikelihood family)
        {
            var plausible = BySample(Classes(EachClass(means), EachClass(heldOut))).to(@bool);
            return new PredictionInterval { Classes = scope.MoveToOuter(plausible), Warnings = Warnings() };
        }

        var ends = means.Select((own, output) => Ends(family, own, heldOut[output], _heldOut.Y[output])).ToArray();
        var (lower, upper) = scope.MoveToOuter(BySample(ends.Select(end => end.Lower)), BySample(ends.Select(end => end.Upper)));
        return new PredictionInterval
        {
            Lower = lower,
            Upper = upper,
            Warnings = Warnings(),
        };
    }

    /// <summary>The probabilities as [class][sample], with a row for class 0 of a binomial model too.</summary>
    private static double[][] EachClass(double[][] means) =>
        means is [var one]
            ?
            [
                [.. one.Select(chance => 1 - chance)],
                one,
            ]
            : means;

    private static bool Reaches(double count, double tail) => tail * (count + 1) >= 1 - 1e-9;

    private static string Highest(double count) => Text.Number(Math.Floor(100 * count / (count + 1)) / 100);

    /// <summary>Each tail gets half of what may be missed, so that skewed errors give a skewed interval. With too few samples for that it is symmetric.</summary>
    private (double[] Lower, double[] Upper) Ends(NumberLikelihood family, double[] means, double[] heldOut, double[] y)
    {
        double[] errors = [.. y.Zip(heldOut, (outcome, mean) => family.StabilizeVariance(outcome) - family.StabilizeVariance(mean))];
        var count = Independent(Array.ConvertAll(errors, Math.Abs));
        double Tail(Func<double, double> score, double share) => Quantile([.. errors.Select(score).Zip(_heldOut.Weights)], share, count);
        var isSkewed = Reaches(count, _missed / 2);
        var below = isSkewed ? Tail(error => error, _missed / 2) : Tail(error => -Math.Abs(error), _missed);
        var above = isSkewed ? -Tail(error => -error, _missed / 2) : -below;
        return (
            [.. means.Select(mean => Math.Min(mean, family.UndoStabilizing(family.StabilizeVariance(mean) + below)))],
            [.. means.Select(mean => Math.Max(mean, family.UndoStabilizing(family.StabilizeVariance(mean) + above)))]
        );
    }

    /// <summary>1 for the likeliest class, and for each that is at least as likely as the true class seldom failed to be.</summary>
    private IEnumerable<double[]> Classes(double[][] chances, double[][] heldOut)
    {
        // A proportion counts for both of its classes.
        double Share(int code, int sample) =>
            _model.Outputs == 1 ? Math.Abs(1 - code - _heldOut.Y[0][sample])
            : _heldOut.Y[0][sample] == code ? 1
            : 0;
        var least = Quantile(
            [
                .. heldOut.SelectMany(
                    (own, code) => own.Select((chance, sample) => (chance, _heldOut.Weights[sample] * Share(code, sample)))
                ),
            ],
            _missed,
            Independent([.. _heldOut.Weights.Select((_, sample) => heldOut.Select((own, code) => own[sample] * Share(code, sample)).Sum())])
        );
        double[] enough = [.. chances[0].Select((_, sample) => Math.Min(least, chances.Max(own => own[sample])))];
        return chances.Select(own => own.Zip(enough, (chance, limit) => chance >= limit ? 1.0 : 0).ToArray());
    }

    /// <summary>The number of independent samples that the held-out ones are worth, by Kish's design effect.</summary>
    private double Independent(double[] scores)
    {
        var (weights, groups) = (_heldOut.Weights, _heldOut.Groups);
        var effect = Math.Pow(Metrics.Mean(scores, weights, groups).StandardError / Metrics.Mean(scores, weights, null).StandardError, 2);
        var count = effect > 1 ? Math.Max(scores.Length / effect, groups!.Max() + 1) : scores.Length;
        _fewest = Math.Min(_fewest, count);
        return count;
    }

    /// <summary>The value that a new score falls below with a chance of <paramref name="tail"/>. For independent samples of one weight it is R's quantile of type 6.</summary>
    private static double Quantile((double Score, double Weight)[] scores, double tail, double independent)
    {
        scores = [.. scores.Where(one => one.Weight > 0).OrderBy(one => one.Score)];
        var left = Math.Max((tail * (independent + 1)) - 1, 0) / independent * scores.Sum(one => one.Weight);
        foreach (var (low, high) in scores.Zip(scores.Skip(1)))
        {
            if (left < low.Weight)
            {
                return low.Score + (left / low.Weight * (high.Score - low.Score));
            }

            left -= low.Weight;
        }

        return scores[^1].Score;
    }

    private string[] Warnings() =>
        Reaches(_fewest, _missed)
            ? []
            :
            [
                $"The held-out errors go by group, and are worth only {Math.Floor(_fewest)} independent samples. In a new group the intervals may cover as little as {Highest(_fewest)}. Fit more groups, or give that level.",
            ];
}
