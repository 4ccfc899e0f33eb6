using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The plots of a model's predictions on given data.</summary>
internal sealed class PredictionFigures(StoredModel model, TensorDataset data)
{
    private readonly CheckedDataset _observed = model.Checked(data);

    public Figure[] All()
    {
        using var scope = NewDisposeScope();
        var eta = model.LinearPredictor(data.X, data.Covariates, data.Offset);
        if (model.Summary.Family == Family.Binomial && Metrics.Roc(eta.Read(), _observed.Y, _observed.Weights) is { } curve)
        {
            return [Roc(curve)];
        }

        var means = model.Likelihood.Mean(eta).view(model.Outputs, -1).ReadRows();
        return model.Summary switch
        {
            { Family: Family.Multinomial } => [],
            { Family: Family.Cox } => [SurvivalByRisk(means[0])],
            { ResponseNames: { } names } =>
            [
                .. CheckedDataset
                    .Columns(data.Y, "y", data.X.Count)
                    .Select((y, output) => Scatter($"predictions-{output}", $": {names[output]}", y, means[output])),
            ],
            _ => [Scatter("predictions", "", _observed.Y, means[0])],
        };
    }

    private static Figure Roc((double False, double True)[] curve) =>
        Plots.Of(
            new Chart(
                "roc",
                "ROC curve",
                "false positive rate",
                "true positive rate",
                [
                    new("", [.. curve.Select(point => point.False)], [.. curve.Select(point => point.True)]),
                    new("", [0, 1], [0, 1]) { IsGuide = true },
                ]
            )
            {
                Caption = "The dashed line is chance.",
            }
        );

    private static Figure Scatter(string name, string suffix, double[] observed, double[] predicted)
    {
        double[] range = [observed.Min(), observed.Max()];
        return Plots.Of(
            new Chart(
                name,
                "Predicted against observed" + suffix,
                "observed",
                "predicted",
                [new("", observed, predicted) { Marks = true }, new("", range, range) { IsGuide = true }]
            )
            {
                Caption = "On the dashed line they are equal.",
            }
        );
    }

    private Figure SurvivalByRisk(double[] risks)
    {
        string[] names = ["low risk", "middle", "high risk"];
        var thirds = _observed
            .Counted.OrderBy(sample => risks[sample])
            .Index()
            .GroupBy(sample => 3 * sample.Index / _observed.Counted.Length, sample => sample.Item);
        return Plots.Of(
            new Chart(
                "survival",
                "Survival by thirds of risk",
                "time",
                "survival",
                [.. thirds.Select(third => KaplanMeier(names[third.Key], [.. third]))]
            )
            {
                Caption = "Kaplan–Meier curves of the samples in each third of the predicted risk.",
            }
        );
    }

    private Series KaplanMeier(string label, int[] samples)
    {
        List<double> times = [0],
            survival = [1];
        var atRisk = samples.Sum(sample => _observed.Weights[sample]);
        foreach (var tied in samples.GroupBy(sample => _observed.Response.Times![sample]).OrderBy(tied => tied.Key))
        {
            times.AddRange(tied.Key, tied.Key);
            survival.AddRange(
                survival[^1],
                survival[^1]
                    * Math.Max(0, 1 - (tied.Where(sample => _observed.Y[sample] > 0).Sum(sample => _observed.Weights[sample]) / atRisk))
            );
            atRisk -= tied.Sum(sample => _observed.Weights[sample]);
        }

        return new Series(label, [.. times], [.. survival]);
    }
}
