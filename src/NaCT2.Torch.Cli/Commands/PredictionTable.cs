using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What <c>nact2 predict</c> gives, as CSV, JSON or an array.</summary>
/// <param name="model">The model.</param>
/// <param name="eta">The linear predictor: [samples], or [samples, outputs].</param>
/// <param name="interval">The intervals or sets of classes, if they are wanted.</param>
/// <param name="times">The times at which the survival is wanted.</param>
/// <param name="strata">Each sample's stratum.</param>
/// <param name="sampleNames">Their names, if those say more than the order does.</param>
internal sealed class PredictionTable(
    StoredModel model,
    Tensor eta,
    PredictionInterval? interval,
    double[]? times,
    double[]? strata,
    IReadOnlyList<string>? sampleNames
)
{
    private readonly Tensor _mean = model.Mean(eta);
    private readonly Tensor? _survival = times is null ? null : model.Survival(eta, times, strata);
    private readonly IReadOnlyList<string>? _classes = model.Summary.Family == Family.Multinomial ? model.Summary.ClassLabels : null;

    /// <summary>The columns that are numbers. A set of classes is a column of 0 or 1 for each.</summary>
    public Tensor Numbers()
    {
        if (_survival is null && interval is null)
        {
            return _mean;
        }

        Tensor?[] parts = [_mean, _survival, interval?.Lower, interval?.Upper, interval?.Classes];
        return cat([.. parts.OfType<Tensor>().Select(part => part.to(float64).view(_mean.size(0), -1))], 1);
    }

    /// <summary>The header, and a row for each sample.</summary>
    public IEnumerable<IEnumerable<object?>> Rows()
    {
        var responses = model.Summary.ResponseNames;
        IEnumerable<string> NamesOfBound(string bound) => responses?.Select(name => $"{bound}_{name}") ?? [bound];

        var meanNames = _classes?.Select(label => $"probability_{label}") ?? responses ?? ["prediction"];
        var survivalNames = (times ?? []).Select(time => $"survival_{Text.Number(time, 15)}");
        Column[] columns =
        [
            .. TextColumn("sample", sampleNames),
            .. TextColumn("prediction", LikeliestLabels()),
            .. NumberColumns(meanNames, _mean),
            .. NumberColumns(survivalNames, _survival),
            .. NumberColumns(NamesOfBound("lower"), interval?.Lower),
            .. NumberColumns(NamesOfBound("upper"), interval?.Upper),
            .. TextColumn("labels", PlausibleLabels()?.Select(labels => string.Join('|', labels))),
        ];

        var header = columns.Select(column => column.Name);
        var rows = Enumerable.Range(0, columns[0].Cells.Length).Select(sample => columns.Select(column => column.Cells[sample]));
        return rows.Prepend(header);
    }

    public object Json() =>
        new
        {
            Samples = sampleNames,
            Predictions = LikeliestLabels() ?? AsLists(_mean),
            Classes = _classes,
            Probabilities = _classes is null ? null : AsLists(_mean),
            Responses = model.Summary.ResponseNames,
            Times = times,
            Survival = AsLists(_survival),
            Lower = AsLists(interval?.Lower),
            Upper = AsLists(interval?.Upper),
            Labels = PlausibleLabels(),
        };

    private string[]? LikeliestLabels() => _classes is null ? null : Array.ConvertAll(_mean.argmax(1).Read(), code => _classes[(int)code]);

    private string[][]? PlausibleLabels()
    {
        if (interval?.Classes is not { } isPlausible)
        {
            return null;
        }

        var labels = model.Summary.ClassLabels ?? ["0", "1"];
        return Array.ConvertAll(isPlausible.ReadRows(), flags => labels.Where((_, code) => flags[code] > 0).ToArray());
    }

    /// <summary>A list, or a list of rows. An outcome that could not be fitted is null in each row.</summary>
    private static object? AsLists(Tensor? values)
    {
        if (values is null || values.dim() == 1)
        {
            return values?.Read();
        }

        return values.ReadRows().Select(row => row.Select(value => double.IsNaN(value) ? (double?)null : value));
    }

    private static Column[] TextColumn(string name, IEnumerable<string>? cells) => cells is null ? [] : [new Column(name, [.. cells])];

    private static IEnumerable<Column> NumberColumns(IEnumerable<string> names, Tensor? values)
    {
        var columns = values?.view(values.size(0), -1).t().ReadRows() ?? [];
        return names.Zip(columns, (name, column) => new Column(name, [.. column.Cast<object>()]));
    }

    private sealed record Column(string Name, object[] Cells);
}
