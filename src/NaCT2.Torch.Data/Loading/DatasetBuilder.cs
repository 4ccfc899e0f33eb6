using System.Globalization;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Makes tensors and data sets of the samples that are kept.</summary>
/// <param name="context">The reading.</param>
/// <param name="samples">All samples of the files.</param>
/// <param name="matcher">Knows how tables were joined to them.</param>
/// <param name="rows">The positions of those that are kept.</param>
internal sealed class DatasetBuilder(ReadContext context, SampleList samples, RowMatcher matcher, int[] rows)
{
    private readonly List<IDisposable> _owned = [];

    /// <param name="x">The samples that are kept.</param>
    /// <param name="mask">Their mask, if they have one.</param>
    /// <param name="variables">The other values, for all samples.</param>
    /// <param name="persons">The person of each sample that is kept, if any has several.</param>
    public LoadedData Build(Samples x, EntryMask? mask, SampleVariables variables, RepeatedPersons? persons)
    {
        // Samples that are read later need their file open.
        _owned.Add(x.Source is Tensor loaded ? loaded : context.OpenFiles.Release());

        string[] names = [.. rows.Select(row => samples.Names?[row] ?? row.ToString(CultureInfo.InvariantCulture))];
        var source = context.Source;
        var hasOwnModes = source.Shape is null && samples.ModeNames?.Length == x.Shape.Count;

        // Each response puts its own y into this.
        var shared = new TensorDataset(x, null!)
        {
            Groups = Vector(variables.Groups),
            Weights = Vector(variables.Weights),
            Offset = Vector(variables.Offset),
            Folds = Vector(variables.Folds),
            Time = Vector(variables.Time),
            Gap = source.Gap,
            Strata = Vector(variables.Strata),
            Entry = Vector(variables.Entry),
            Covariates = variables.Terms.Length == 0 ? null : Upload(variables.Terms),
            Persons = persons,
            ModeNames = hasOwnModes ? samples.ModeNames : null,
            Annotations = context.Annotations,
            EntryMask = mask,
            SampleNames = names,
            RowMatching = matcher.Summary,
            XWeights = source.IsOneFile ? Array.ConvertAll(rows, row => variables.Weights?[row] ?? 1) : null,
        };
        return new LoadedData(x, _owned)
        {
            Covariates = shared.Covariates,
            Offset = shared.Offset,
            Strata = shared.Strata,
            Datasets = Array.ConvertAll(variables.Y, response => WithResponse(shared, response, variables)),
            ResponseNames = Array.ConvertAll(variables.Y, response => response.Name),
            SampleNames = names,
            OtherNames = [.. matcher.Known.Select(identifiers => Array.ConvertAll(rows, row => identifiers.Cells[row]))],
            HasNames = samples.Names is not null || rows.Length < samples.Count,
            Notes = context.Notes,
        };
    }

    private TensorDataset WithResponse(TensorDataset shared, ResponseColumns response, SampleVariables variables)
    {
        var dataset = shared with { EventCoding = response.EventCoding, ClassLabels = response.Classes, ResponseNames = response.Names };
        var columns = Array.ConvertAll(response.Columns, column => column.Values);
        if (!variables.HasGapsByResponse)
        {
            return dataset with { Y = Upload(columns) };
        }

        var (y, weights) = MissingOutcomes.LeftOut(columns[0], variables.Weights);
        return dataset with { Y = Upload([y]), Weights = weights == variables.Weights ? shared.Weights : Vector(weights) };
    }

    private Tensor? Vector(double[]? values) => values is null ? null : Upload([values]);

    /// <summary>[kept samples, columns], or [kept samples] of one column.</summary>
    private Tensor Upload(double[][] columns)
    {
        var matrix = Host.UploadRows(rows.Select(row => Array.ConvertAll(columns, column => column[row])), CPU);
        var values = columns.Length == 1 ? matrix.squeeze(1) : matrix;
        _owned.Add(values);
        return values;
    }
}
