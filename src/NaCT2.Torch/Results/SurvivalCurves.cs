using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>A Cox model's chances of survival, from its baseline hazard.</summary>
internal static class SurvivalCurves
{
    /// <summary>The chance of lasting beyond each time, [samples, times]. After the last training time it stays as it was then.</summary>
    public static Tensor Survival(this StoredModel model, Tensor eta, IReadOnlyList<double> times, double[]? strata)
    {
        Require.That(
            model.Likelihood.OutcomeKind == OutcomeKind.Survival,
            $"Only a cox model predicts survival, and this one is {Text.Name(model.Summary.Family)}. Leave out the times."
        );
        foreach (var time in times)
        {
            Require.NotNegative(time, "A time");
        }

        model.CheckStrata(areGiven: strata is not null);
        double[][] baselines;
        if (strata is null)
        {
            baselines = [CumulativeHazards(model, times, stratum: null)];
        }
        else
        {
            var byStratum = strata.Distinct().ToDictionary(stratum => stratum, stratum => CumulativeHazards(model, times, stratum));
            baselines = Array.ConvertAll(strata, stratum => byStratum[stratum]);
        }

        var relativeRisks = model.Likelihood.Mean(eta).unsqueeze(1);
        return (relativeRisks * Host.UploadRows(baselines, eta.device)).neg_().exp_();
    }

    /// <summary>Refuses strata for a model without any, and their lack for a model with some.</summary>
    public static void CheckStrata(this StoredModel model, bool areGiven) =>
        Require.That(
            areGiven == (model.Find(ArrayNames.BaselineStrata) is not null),
            areGiven
                ? "The model has no strata. Leave them out."
                : "The model has strata, each with its own baseline hazard. Give these samples' too, as `Strata`."
        );

    /// <summary>One stratum's cumulative baseline hazard at each time.</summary>
    private static double[] CumulativeHazards(StoredModel model, IReadOnlyList<double> times, double? stratum)
    {
        var stepTimes = model.Arrays[ArrayNames.BaselineTimes].Values;
        var stepHazards = model.Arrays[ArrayNames.BaselineHazard].Values;
        var stepStrata = model.Find(ArrayNames.BaselineStrata)?.Values;
        var ownSteps = stepTimes.Select((_, step) => stepStrata?[step] == stratum).Positions();
        Require.That(
            stratum is null || ownSteps.Length > 0,
            "A sample is in a stratum that the model has not seen, and so has no baseline hazard. Leave it out, or predict its relative risk alone."
        );

        double HazardAt(double time)
        {
            var last = Array.FindLastIndex(ownSteps, step => stepTimes[step] <= time);
            return last < 0 ? 0 : stepHazards[ownSteps[last]];
        }

        return [.. times.Select(HazardAt)];
    }
}
