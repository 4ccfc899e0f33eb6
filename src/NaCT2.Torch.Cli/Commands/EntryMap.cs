using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The choices of <c>export --map</c>.</summary>
internal enum MapKind
{
    Coefficients,
    Pattern,
    Components,
    Important,
    Inclusion,
    StandardError,
    Lower,
    Upper,
    Importance,
}

/// <summary>A map with a value for each coefficient, as an array or as the rows of a table.</summary>
/// <param name="kind">Any but the components.</param>
/// <param name="model">The model.</param>
/// <param name="important">For the map of important entries, their positions.</param>
/// <param name="uncertainty">The result of a bootstrap, if one is given.</param>
internal sealed class EntryMap(MapKind kind, StoredModel model, int[]? important, Uncertainty? uncertainty)
{
    // A scan has millions of rows, which are never all held.
    private const int RowsAtOnce = 1 << 12;

    public HostArray Array { get; } =
        kind == MapKind.Pattern ? model.Pattern : model.Coefficients with { Values = ValuesOf(kind, model, important, uncertainty) };

    /// <summary>The coefficients with any bootstrap's columns, or in their place a map that is none of those.</summary>
    public IEnumerable<IEnumerable<object?>> Rows()
    {
        var replacesCoefficients = kind is MapKind.Inclusion or MapKind.Pattern;
        var shown = replacesCoefficients ? Array : model.Coefficients;
        var shownUncertainty = kind == MapKind.Pattern ? null : uncertainty;
        ResultTable TableOf(int[] positions) => EntryTable.Of("", shown, positions, shownUncertainty, model.Summary.OutputNames);

        var header = TableOf([]).Csv.First();
        yield return header.Select(cell => replacesCoefficients && cell is "coefficient" ? Text.Name(kind) : cell);

        foreach (var positions in (important ?? Enumerable.Range(0, shown.Values.Length)).Chunk(RowsAtOnce))
        {
            foreach (var row in TableOf(positions).Csv.Skip(1))
            {
                yield return row;
            }
        }
    }

    private static double[] ValuesOf(MapKind kind, StoredModel model, int[]? important, Uncertainty? uncertainty)
    {
        Uncertainty Bootstrap() =>
            uncertainty
            ?? throw new ArgumentException(
                $"The {Text.Name(kind)} map comes from the bootstrap. Give the log of nact2 bootstrap with --bootstrap."
            );

        return kind switch
        {
            MapKind.Coefficients => model.Coefficients.Values,
            MapKind.Important => ZeroElsewhere(model.Coefficients.Values, important!),
            MapKind.Inclusion => model.Find(ArrayNames.Inclusion)?.Values
                ?? throw new ArgumentException("Only a spike-slab model has inclusion probabilities. Choose another map."),
            MapKind.StandardError => Bootstrap().StandardError,
            MapKind.Lower => Bootstrap().Lower,
            MapKind.Upper => Bootstrap().Upper,
            MapKind.Importance => Bootstrap().Importance,
            _ => throw new ArgumentOutOfRangeException(nameof(kind)),
        };
    }

    private static double[] ZeroElsewhere(double[] values, int[] positions)
    {
        var kept = new double[values.Length];
        foreach (var position in positions)
        {
            kept[position] = values[position];
        }

        return kept;
    }
}
