using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Makes one data set of the training and the validation samples, whose only fold is the latter.</summary>
internal static class ValidationSet
{
    private const double NeverHeldOut = -1;

    // A sample with no time of entry is at risk from before any event.
    private const double EarliestEntry = -double.MaxValue;

    public static TensorDataset Join(TensorDataset training, TensorDataset validation)
    {
        Require.That(training.Folds is null, "Both --folds and a validation set are given. Give one.");
        Require.That(
            training.X.Shape.SequenceEqual(validation.X.Shape),
            $"The validation samples are {Text.Shape(validation.X.Shape)}, but the training samples are {Text.Shape(training.X.Shape)}. Give both one shape."
        );
        Require.That(
            (training.Strata is null) == (validation.Strata is null),
            "The validation set needs strata too. Give them as a column of the same name in its table."
        );

        var weights = Join(training.Weights, validation.Weights ?? Constant(validation, 1));
        return training with
        {
            X = Join(training.X, validation.X),
            Y = cat([training.Y, validation.Y], 0),
            Covariates = Join(training.Covariates, validation.Covariates),
            Offset = Join(training.Offset, validation.Offset),
            Weights = weights,
            Strata = Join(training.Strata, validation.Strata),
            Entry = Join(training.Entry, validation.Entry ?? Constant(validation, EarliestEntry)),
            Folds = Join(Constant(training, NeverHeldOut), Constant(validation, 0)),

            // These describe the training samples alone. With one response, X is prepared under its own weights.
            Groups = null,
            Persons = null,
            SampleNames = null,
            XWeights = null,
        };
    }

    private static Tensor Constant(TensorDataset data, double value) => zeros([data.X.Count], float64, CPU).Plus(value);

    private static Tensor? Join(Tensor? first, Tensor? second) => first is null || second is null ? null : cat([first, second], 0);

    private static Samples Join(Samples first, Samples second)
    {
        if (first.Source is Tensor && second.Source is Tensor)
        {
            Samples joined = cat([first.Read(0, first.Count), second.Read(0, second.Count)], 0);
            return joined.Unchanging();
        }

        // Samples that are read when they are needed stay where they are.
        static IEnumerable<(int, long)> PlacesIn(Samples x, int set) =>
            Enumerable.Range(0, (int)x.Count).Select(sample => (set, (long)sample));
        return Samples.Gathered([first, second], [.. PlacesIn(first, 0), .. PlacesIn(second, 1)]);
    }
}
