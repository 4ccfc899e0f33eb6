using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Folds that each score one part of the samples, and train on all the others.</summary>
internal static class PartitionFolds
{
    /// <param name="data">The data set.</param>
    /// <param name="partOf">Each sample's part, or −1 for one that always trains. It is overwritten.</param>
    public static FoldPlan Of(CheckedDataset data, int[] partOf)
    {
        List<FitWarning> warnings = [];
        var loneClasses = ReleaseLoneClasses(data, partOf);
        if (loneClasses.Count > 0)
        {
            warnings.Add(
                new FitWarning(
                    WarningKind.ClassNotScored,
                    $"A class that lies in a single fold or group cannot be held out, so the cross-validated error leaves out {Text.List(loneClasses)}. It says nothing of how well a new group of that class is predicted."
                )
            );
        }

        List<Fold> folds = [];
        var unscored = 0;
        var parts = data.Counted.Where(sample => partOf[sample] >= 0).GroupBy(sample => partOf[sample]);
        foreach (var part in parts.OrderBy(part => part.Key))
        {
            var training = Array.FindAll(data.Counted, sample => partOf[sample] != part.Key);
            if (AreEnough(data, training))
            {
                folds.Add(new Fold(training, [.. part]));
            }
            else
            {
                unscored += part.Count();
            }
        }

        if (unscored > 0)
        {
            warnings.Add(
                new FitWarning(
                    WarningKind.FoldNotScored,
                    $"One class, every event or every count above 0 lies in a single fold. That fold was never held out, so the cross-validated error leaves out its {unscored} samples."
                )
            );

            // Folds that then score one class only would favour a model that always predicts it.
            if (!AreEnough(data, [.. folds.SelectMany(fold => fold.Scored)]))
            {
                folds.Clear();
            }
        }

        return new FoldPlan(data, folds, warnings);
    }

    /// <summary>Whether a model can be fitted to some of the samples.</summary>
    public static bool AreEnough(CheckedDataset data, int[] samples) =>
        samples.Length >= 2 && data.Likelihood.CanLearnFrom(data.YOf(samples));

    /// <summary>Lets each class that lies in one part always train, and names those classes.</summary>
    /// <remarks>No setting could predict such a class in its fold, and its errors would drown the others' scores.</remarks>
    private static List<string> ReleaseLoneClasses(CheckedDataset data, int[] partOf)
    {
        List<string> names = [];
        if (data.Likelihood.OutcomeKind != OutcomeKind.SeveralClasses)
        {
            return names;
        }

        foreach (var samples in data.Counted.GroupBy(sample => (int)data.Y[sample]))
        {
            var part = partOf[samples.First()];
            if (part < 0 || samples.Any(sample => partOf[sample] != part))
            {
                continue;
            }

            names.Add($"'{data.LabelOf(samples.Key)}' ({samples.Count()} samples)");
            foreach (var sample in samples)
            {
                partOf[sample] = -1;
            }
        }

        return names;
    }
}
