using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>y, checked against its family and in the form that the solvers take.</summary>
/// <param name="Values">One for each sample: y, its class, the first of several responses, or for Cox its <see cref="SurvivalCode"/>.</param>
/// <param name="Rows">The same for each output in turn: 1 for a sample's class, or each response over its scale.</param>
/// <param name="Kinds">What folds keep balanced: each sample's class, or whether it has a count or an event.</param>
internal sealed record Response(double[] Values, double[] Rows, int[] Kinds)
{
    private const int MostClasses = 1000;

    public int Outputs => Rows.Length / Values.Length;

    /// <summary>The deviation of each of several responses.</summary>
    public double[]? Scales { get; private init; }

    /// <summary>For Cox, each sample's time.</summary>
    public double[]? Times { get; private init; }

    /// <summary>For Cox, each sample's stratum, if there are any.</summary>
    public double[]? Strata { get; private init; }

    /// <summary>For Cox, when each sample came under observation, if that is given.</summary>
    public double[]? Entries { get; private init; }

    /// <param name="family">The family.</param>
    /// <param name="columns">y, as [column][sample].</param>
    /// <param name="data">The rest of the data set.</param>
    /// <param name="weights">The samples' weights.</param>
    public static Response Of(Family family, double[][] columns, TensorDataset data, double[] weights)
    {
        if (family == Family.Cox)
        {
            return Survival(
                columns,
                CheckedDataset.Vector(data.Strata, "The strata", weights.Length),
                CheckedDataset.Vector(data.Entry, "The entry times", weights.Length)
            );
        }

        Require.That(
            data is { Strata: null, Entry: null },
            "Strata and entry times belong to the cox family. Choose that family, or give the strata as a covariate."
        );

        if (family == Family.Gaussian && columns.Length > 1)
        {
            return Joint(columns, weights);
        }

        Require.That(
            columns.Length == 1,
            $"y must have one value a sample, but the shape is {Text.Shape(data.Y.shape)}. Give one column. Only gaussian responses can be fitted jointly."
        );
        var y = columns[0];
        if (family == Family.Multinomial)
        {
            return Classes(y, data.ClassLabels);
        }

        Require.That(
            data.ClassLabels is null or { Count: 2 },
            $"{data.ClassLabels?.Count} class labels were given. Give two: for 0 and for 1. More need the multinomial family."
        );
        (Predicate<double> Allowed, string Cure) rule = family switch
        {
            Family.Gaussian => (_ => true, ""),
            Family.Binomial => (
                value => value is 0 or 1 || (data.Weights is not null && value is > 0 and < 1),
                "The binomial family needs 0 or 1, or a proportion with its trials as the weight. Recode y, or choose another family."
            ),
            Family.Gamma => (
                value => value > 0,
                "The gamma family needs numbers above 0. Correct y, or use the poisson family, which takes zeros."
            ),
            _ => (value => value >= 0, $"The {Text.Name(family)} family needs counts of 0 or more. Correct y, or use the gaussian family."),
        };
        CheckedDataset.Each(y, rule.Allowed, "y", rule.Cure);
        return new Response(
            y,
            y,
            [.. y.Select(value => family is not (Family.Gaussian or Family.Gamma) && value > (family == Family.Binomial ? 0.5 : 0) ? 1 : 0)]
        );
    }

    /// <summary>Refuses a y with so many different values that it is surely a measurement or a name.</summary>
    public static void CheckClassCount(double classes, int samples) =>
        Require.That(
            classes <= Math.Clamp(samples / 2, 10, MostClasses),
            $"y has {classes} different values among {samples} samples, so they are surely not classes. Use the gaussian family for a measurement, or merge rare classes."
        );

    private static Response Classes(double[] y, IReadOnlyList<string>? labels)
    {
        if (labels is null)
        {
            CheckClassCount(y.Distinct().Count(), y.Length);
        }

        var count = labels?.Count ?? MostClasses;
        CheckedDataset.Each(
            y,
            value => double.IsInteger(value) && value >= 0 && value < count,
            "y",
            $"The multinomial family needs classes numbered from 0{(labels is null ? "" : $" to {count - 1}")}. Recode y."
        );
        count = labels?.Count ?? (int)y.Max() + 1;
        return new Response(
            y,
            [.. Enumerable.Range(0, count).SelectMany(code => y.Select(value => value == code ? 1.0 : 0))],
            [.. y.Select(value => (int)value)]
        );
    }

    private static Response Joint(double[][] columns, double[] weights)
    {
        double Deviation(double[] column)
        {
            var mean = Spans.Dot(column, weights) / weights.Sum();
            var deviation = Math.Sqrt(
                column.Zip(weights, (value, weight) => weight * (value - mean) * (value - mean)).Sum() / weights.Sum()
            );
            Require.That(double.IsFinite(deviation), "y has values so large that their squares overflow. Give y in larger units.");
            return deviation > 1e-14 * Math.Abs(mean) ? deviation : 1;
        }

        var scales = Array.ConvertAll(columns, Deviation);
        return new Response(
            columns[0],
            [.. columns.SelectMany((column, output) => column.Select(value => value / scales[output]))],
            new int[weights.Length]
        )
        {
            Scales = scales,
        };
    }

    private static Response Survival(double[][] columns, double[]? strata, double[]? entries)
    {
        Require.That(
            columns.Length == 2,
            $"The cox family needs two columns, the time and then the event, but y has {columns.Length}. Give both."
        );
        var (times, events) = (columns[0], columns[1]);
        static bool AreEvents(double[] values) => values.All(value => value is 0 or 1);
        Require.That(
            AreEvents(events) || !AreEvents(times),
            "y's first column is all 0 or 1, and its second is not: they look to be in the wrong order. Give the time, and then the event."
        );
        CheckedDataset.Each(times, time => time >= 0, "The time", "A time cannot be negative. Correct it, or leave the sample out.");
        CheckedDataset.Each(events, value => value is 0 or 1, "The event", "Give 1 for an event, and 0 for a censored time.");
        if (Enumerable.Range(0, times.Length).FirstOrDefault(sample => entries?[sample] >= times[sample], -1) is >= 0 and var late)
        {
            throw new ArgumentException(
                $"Sample {late} (counting from 0) enters at {Text.Number(entries![late], 6)}, and its time is {Text.Number(times[late], 6)}, so it is never at risk. Count both from one origin, or leave it out."
            );
        }

        (double Stratum, double Time)[] distinct = [.. times.Select((time, sample) => (strata?[sample] ?? 0, time)).Distinct().Order()];
        int RanksUpTo(int sample, double time) =>
            Array.BinarySearch(distinct, (strata?[sample] ?? 0, time)) is var at && at >= 0 ? at + 1 : ~at;
        double[] codes =
        [
            .. times.Select(
                (time, sample) =>
                    SurvivalCode.Of(
                        RanksUpTo(sample, time),
                        RanksUpTo(sample, entries?[sample] ?? double.NegativeInfinity),
                        events[sample] > 0
                    )
            ),
        ];
        return new Response(codes, codes, [.. events.Select(value => (int)value)])
        {
            Times = times,
            Strata = strata,
            Entries = entries,
        };
    }
}
