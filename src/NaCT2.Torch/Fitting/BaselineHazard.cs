using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>A Cox model's cumulative baseline hazard, as a step at the time of each event.</summary>
internal static class BaselineHazard
{
    /// <summary>Adds the steps' times, hazards and any strata to a model's arrays. A stratum with no event has one step of 0.</summary>
    public static void Add(Dictionary<string, HostArray> arrays, DatasetBatch batch, PlannedDataset dataset, double[] eta)
    {
        var hazards = RunningHazards(batch, dataset, eta);
        var strata = dataset.Response.Strata;
        int Exit(int sample) => SurvivalCode.Exit(dataset.Y[sample]);

        List<int> stepSamples = [];
        List<double> stepHazards = [];
        var ofEarlierStrata = 0.0;
        foreach (var stratum in dataset.Counted.OrderBy(Exit).GroupBy(sample => strata?[sample]))
        {
            var events = stratum.Where(sample => SurvivalCode.IsEvent(dataset.Y[sample])).DistinctBy(Exit);
            foreach (var sample in events.DefaultIfEmpty(stratum.First()))
            {
                stepSamples.Add(sample);
                stepHazards.Add(Math.Max(hazards[sample] - ofEarlierStrata, 0));
            }

            ofEarlierStrata = hazards[stratum.Last()];
        }

        arrays[ArrayNames.BaselineTimes] = HostArray.Vector([.. stepSamples.Select(sample => dataset.Response.SurvivalTimes![sample])]);
        arrays[ArrayNames.BaselineHazard] = HostArray.Vector([.. stepHazards]);
        if (strata is not null)
        {
            arrays[ArrayNames.BaselineStrata] = HostArray.Vector([.. stepSamples.Select(sample => strata[sample])]);
        }
    }

    /// <summary>The hazard up to each sample's time. It runs on from one stratum into the next.</summary>
    private static double[] RunningHazards(DatasetBatch batch, PlannedDataset dataset, double[] eta)
    {
        using var scope = NewDisposeScope();
        var riskSets = (RiskSets)(batch with { Datasets = [dataset] }).Outcomes();
        var hazards = riskSets.BaselineHazard(Host.UploadRows([eta], batch.Device)).Read();
        return Array.ConvertAll(hazards, hazard => Math.Min(hazard, double.MaxValue));
    }
}
