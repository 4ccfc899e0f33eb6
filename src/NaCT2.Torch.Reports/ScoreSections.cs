using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>The parts of a report that say how well the model predicts: on held-out samples, and on any data that are given.</summary>
internal sealed class ScoreSections
{
    private readonly StoredModel _model;
    private readonly Predictions? _heldOut;
    private readonly (Metrics Score, Predictions Predictions, bool IsTraining)? _given;

    public ScoreSections(StoredModel model, TensorDataset? data)
    {
        (_model, _heldOut) = (model, Predictions.HeldOutBy(model));
        if (data is not null)
        {
            var observed = model.Checked(data);
            using var tensor = model.LinearPredictor(data.X, data.Covariates, data.Offset);
            var eta = tensor.Read();
            var score = Metrics.Of(model.Likelihood, eta, observed, observed.Weights);
            _given = (score, Predictions.Of(eta, observed, observed.Weights), model.IsTraining(score));
        }
    }

    private FitSummary Summary => _model.Summary;

    /// <summary>Plots of the training data flatter, and are drawn only for want of others.</summary>
    private bool PlotsGiven => _given is { } given && (!given.IsTraining || _heldOut is null);

    public void AddHeadline(Page page)
    {
        page.Heading("Held-out score");
        if (Summary.CrossValidated is { } score)
        {
            var others =
                _model.CovariateCount > 0 ? "the covariates alone"
                : _model.UsesOffset ? "the offset alone"
                : "the same guess for all";
            page.Cards([
                    Card("This model", score, score.AreaUnderCurve),
                    .. Summary.WithoutX is { } blind ? [Card($"Without X ({others})", blind)] : ((string, string, string)[])[],
                ])
                .Paragraphs(
                    $"Each of {score.SampleCount} samples was predicted by a fit that had not seen it{(Summary.GroupCount is null ? "" : " or its group")}. "
                        + (
                            Summary.IsNested == true
                                ? "Nothing was tuned on it either."
                                : "The settings were chosen on the same samples, so the score is a little optimistic; fit with `Resampling.WithHeldOut` for one that is not."
                        )
                );
        }

        page.Warnings(
            _heldOut is null ? [$"Honest plots, and the score without X, come from held-out predictions. {_model.WhyNoHeldOut()}"] : []
        );
    }

    public void AddHeldOut(Page page)
    {
        if (_heldOut is not null)
        {
            page.Heading("Held-out predictions").Figures(Marked(_heldOut, PlotsGiven ? "-held-out" : "", "held-out samples"));
        }

        AddConfusion(page, Summary.CrossValidated, "On the held-out samples of cross-validation.");
    }

    public void AddGiven(Page page)
    {
        if (_given is not var (score, predictions, isTraining))
        {
            return;
        }

        var source = isTraining ? "training data" : "given data";
        page.Heading("Predictions on the given data", isTraining)
            .Paragraphs(
                isTraining
                    ? "These are the training data. The model has seen them, so these figures flatter it."
                    : "These figures hold only if the model was fitted to none of these samples. Any training data among them flatter it."
            )
            .Facts(ScoreText.Lines(score, Summary))
            .Figures(PlotsGiven ? Marked(predictions, "", source) : []);
        AddConfusion(page, score, $"On the {source}.");
    }

    private (string, string, string) Card(string label, Metrics score, double? areaUnderCurve = null)
    {
        var words = score.Describe(Summary.Family).Split(' ', 2);
        var area = areaUnderCurve is null ? "" : $"; AUC {Text.Number(areaUnderCurve, 4)}";
        return (label, words[0], $"{words[1]}; deviance {Text.Number(score.Deviance, 3)}{area}");
    }

    private IEnumerable<Figure> Marked(Predictions predictions, string suffix, string source) =>
        new PredictionCharts(_model, predictions)
            .All()
            .Select(chart => Plots.Of(chart with { Name = chart.Name + suffix, Title = $"{chart.Title} ({source})" }));

    private void AddConfusion(Page page, Metrics? metrics, string source)
    {
        if (ScoreText.Confusion(metrics, Summary) is { } table)
        {
            page.Paragraphs($"{table.Title}. {source}").Table(table);
        }
    }
}
