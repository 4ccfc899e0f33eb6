using System.Diagnostics;
using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>y, checked against its family and in the form that the solvers take.</summary>
/// <param name="Values">One for each sample: y, its class, the first of several responses, or for Cox its <see cref="SurvivalCode"/>.</param>
/// <param name="Rows">The same for each output in turn: 1 for a sample's class, or each response over its scale.</param>
internal sealed record Response(double[] Values, double[] Rows)
{
    // Beyond these, or with fewer than two samples a class, the values of y are surely not classes.
    private const int MostClasses = 1000;
    private const int AlwaysAllowedClasses = 10;

    // A deviation this far below the mean is rounding.
    private const double ConstantShare = 1e-14;

    public int Outputs => Rows.Length / Values.Length;

    /// <summary>The deviation of each of several responses.</summary>
    public double[]? Scales { get; private init; }

    /// <summary>For Cox, each sample's time.</summary>
    public double[]? SurvivalTimes { get; private init; }

    /// <summary>For Cox, each sample's stratum, if there are any.</summary>
    public double[]? Strata { get; private init; }

    /// <summary>For Cox, when each sample came under observation, if that is given.</summary>
    public double[]? EntryTimes { get; private init; }

    /// <param name="family">The family.</param>
    /// <param name="columns">y, as [column][sample].</param>
    /// <param name="data">The rest of the data set.</param>
    /// <param name="weights">The samples' weights.</param>
    public static Response Of(Likelihood family, double[][] columns, TensorDataset data, double[] weights)
    {
        Require.That(
            family.OutcomeKind == OutcomeKind.Survival || data is { Strata: null, Entry: null },
            "Strata and entry times belong to the cox family. Choose that family, or give the strata as a covariate."
        );
        return family.OutcomeKind switch
        {
            OutcomeKind.Number when family.TakesJointResponses && columns.Length > 1 => Joint(columns, weights),
            OutcomeKind.Number or OutcomeKind.TwoClasses => Single(family, OnlyColumn(columns, data), data),
            OutcomeKind.SeveralClasses => Classes(OnlyColumn(columns, data), data.ClassLabels),
            OutcomeKind.Survival => Survival(columns, data),
            _ => throw new UnreachableException(),
        };
    }

    /// <summary>Refuses a y with so many different values that it is surely a measurement or a name.</summary>
    public static void CheckClassCount(double classes, int samples) =>
        Require.That(
            classes <= Math.Clamp(samples / 2, AlwaysAllowedClasses, MostClasses),
            $"y has {classes} different values among {samples} samples, so they are surely not classes. Use the gaussian family for a measurement, or merge rare classes."
        );

    private static double[] OnlyColumn(double[][] columns, TensorDataset data)
    {
        Require.That(
            columns.Length == 1,
            $"y must have one value a sample, but the shape is {Text.Shape(data.Y.shape)}. Give one column. Only gaussian responses can be fitted jointly."
        );
        return columns[0];
    }

    private static Response Single(Likelihood family, double[] y, TensorDataset data)
    {
        Require.That(
            data.ClassLabels is null or { Count: 2 },
            $"{data.ClassLabels?.Count} class labels were given. Give two: for 0 and for 1. More need the multinomial family."
        );
        if (family.AllowedValues(hasWeights: data.Weights is not null) is { } rule)
        {
            SampleValues.CheckEach(y, rule.Allows, "y", rule.Cure);
        }

        return new Response(y, y);
    }

    private static Response Classes(double[] y, IReadOnlyList<string>? labels)
    {
        if (labels is null)
        {
            CheckClassCount(y.Distinct().Count(), y.Length);
        }

        var limit = labels?.Count ?? MostClasses;
        SampleValues.CheckEach(
            y,
            value => double.IsInteger(value) && value >= 0 && value < limit,
            "y",
            $"The multinomial family needs classes numbered from 0{(labels is null ? "" : $" to {limit - 1}")}. Recode y."
        );

        var classes = labels?.Count ?? (int)y.Max() + 1;
        var indicators = new double[classes * y.Length];
        for (var sample = 0; sample < y.Length; sample++)
        {
            indicators[((int)y[sample] * y.Length) + sample] = 1;
        }

        return new Response(y, indicators);
    }

    private static Response Joint(double[][] columns, double[] weights)
    {
        var scales = Array.ConvertAll(columns, column => ScaleOf(column, weights));
        double[] rows = [.. columns.SelectMany((column, output) => column.Select(value => value / scales[output]))];
        return new Response(columns[0], rows) { Scales = scales };
    }

    /// <summary>A response's deviation, or 1 if it is constant.</summary>
    private static double ScaleOf(double[] column, double[] weights)
    {
        var mean = Spans.Dot(column, weights) / weights.Sum();
        var squares = column.Zip(weights, (value, weight) => weight * (value - mean) * (value - mean));
        var deviation = Math.Sqrt(squares.Sum() / weights.Sum());
        Require.That(double.IsFinite(deviation), "y has values so large that their squares overflow. Give y in larger units.");
        return deviation > ConstantShare * Math.Abs(mean) ? deviation : 1;
    }

    private static Response Survival(double[][] columns, TensorDataset data)
    {
        var strata = SampleValues.Vector(data.Strata, DataPart.Strata, data.X.Count);
        var entries = SampleValues.Vector(data.Entry, DataPart.Entries, data.X.Count);
        var codes = SurvivalOutcomes.Encode(columns, strata, entries);
        return new Response(codes, codes)
        {
            SurvivalTimes = columns[0],
            Strata = strata,
            EntryTimes = entries,
        };
    }
}
