using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>What training outcomes must be, beyond being values of their family.</summary>
internal static class OutcomeChecks
{
    /// <summary>Refuses outcomes from which nothing can be learned, and warns of odd ones.</summary>
    public static List<FitWarning> Check(CheckedDataset data, int foldCount)
    {
        var y = data.YOf(data.Counted);
        Require.That(y.Length >= 2, "There is only one sample to learn from. Give at least two.");
        Require.That(double.IsFinite(Spans.Dot(y, y)), "y has values so large that their squares overflow. Give y in larger units.");
        if (!data.Likelihood.CanLearnFrom(y))
        {
            var label = data.Likelihood.IsOfClasses ? data.LabelOf((int)y[0]) : Text.Number(y[0]);
            throw new ArgumentException(data.Likelihood.WhyNothingToLearn(label));
        }

        List<FitWarning> warnings = [];
        if (data.Likelihood.Oddity(y) is { } oddity)
        {
            warnings.Add(new FitWarning(WarningKind.OddOutcomes, oddity));
        }

        if (data.Likelihood.OutcomeKind == OutcomeKind.SeveralClasses)
        {
            warnings.AddRange(CheckClasses(data, y, foldCount));
        }

        return warnings;
    }

    private static IEnumerable<FitWarning> CheckClasses(CheckedDataset data, double[] countedY, int foldCount)
    {
        for (var code = 0; code < data.Outputs; code++)
        {
            Require.That(
                data.Given.ClassLabels is not null || data.Y.Contains(code),
                $"No sample has class {code}, though y goes up to {data.Outputs - 1}. Number the classes from 0, with no gaps."
            );
            var count = countedY.AsSpan().Count(code);
            if (count < foldCount)
            {
                yield return new FitWarning(
                    WarningKind.RareClass,
                    $"The class '{data.LabelOf(code)}' has {count} samples, fewer than the {foldCount} folds, so little can be learned or tested of it. Check its spelling, or merge it with another."
                );
            }
        }
    }
}
