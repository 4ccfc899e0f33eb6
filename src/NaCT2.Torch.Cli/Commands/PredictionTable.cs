using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What <c>nact2 predict</c> gives, as CSV, JSON or an array.</summary>
internal sealed class PredictionTable(
    StoredModel model,
    Tensor eta,
    PredictionInterval? interval,
    double[]? times,
    double[]? strata,
    IReadOnlyList<string>? samples
)
{
    private readonly Tensor _mean = model.Mean(eta);
    private readonly Tensor? _survival = times is null ? null : model.Survival(eta, times, strata);
    private readonly IReadOnlyList<string>? _classes = model.Summary.Family == Family.Multinomial ? model.Summary.ClassLabels : null;

    /// <summary>The columns that are numbers. A set of classes is a column of 0 or 1 for each.</summary>
    public Tensor Numbers =>
        _survival is null && interval is null
            ? _mean
            : cat(
                [
                    .. new[] { _mean, _survival, interval?.Lower, interval?.Upper, interval?.Classes }
                        .OfType<Tensor>()
                        .Select(part => part.to(float64).view(_mean.size(0), -1)),
                ],
                1
            );

    /// <summary>The header, and a row for each sample.</summary>
    public IEnumerable<IEnumerable<object?>> Rows
    {
        get
        {
            var responses = model.Summary.ResponseNames;
            IEnumerable<string> Ends(string end) => responses?.Select(name => $"{end}_{name}") ?? [end];
            (string Name, object[] Cells)[] columns =
            [
                .. Texts("sample", samples),
                .. Texts("prediction", Labels),
                .. Columns(_classes?.Select(label => $"probability_{label}") ?? responses ?? ["prediction"], _mean),
                .. Columns((times ?? []).Select(time => $"survival_{Text.Number(time, 15)}"), _survival),
                .. Columns(Ends("lower"), interval?.Lower),
                .. Columns(Ends("upper"), interval?.Upper),
                .. Texts("labels", Plausible?.Select(labels => string.Join('|', labels))),
            ];
            return columns[0]
                .Cells.Select((_, sample) => columns.Select(column => column.Cells[sample]))
                .Prepend(columns.Select(column => column.Name));
        }
    }

    public object Json =>
        new
        {
            Samples = samples,
            Predictions = Labels ?? Nested(_mean),
            Classes = _classes,
            Probabilities = _classes is null ? null : Nested(_mean),
            Responses = model.Summary.ResponseNames,
            Times = times,
            Survival = Nested(_survival),
            Lower = Nested(interval?.Lower),
            Upper = Nested(interval?.Upper),
            Labels = Plausible,
        };

    private string[]? Labels => _classes is null ? null : [.. _mean.argmax(1).Read().Select(code => _classes[(int)code])];

    private string[][]? Plausible =>
        interval
            ?.Classes?.ReadRows()
            .Select(flags => (model.Summary.ClassLabels ?? ["0", "1"]).Where((_, code) => flags[code] > 0).ToArray())
            .ToArray();

    private static object? Nested(Tensor? values) =>
        values?.dim() == 1
            ? values.Read()
            : values?.ReadRows().Select(row => row.Select(value => double.IsNaN(value) ? (double?)null : value));

    private static IEnumerable<(string, object[])> Texts(string name, IEnumerable<string>? cells) =>
        cells is null ? [] : [(name, [.. cells])];

    private static IEnumerable<(string, object[])> Columns(IEnumerable<string> names, Tensor? values) =>
        names.Zip(values?.view(values.size(0), -1).t().ReadRows() ?? [], (name, column) => (name, column.Cast<object>().ToArray()));
}
