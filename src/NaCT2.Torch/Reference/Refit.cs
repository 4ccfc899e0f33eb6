using NaCT2.Torch.Fitting;
using NaCT2.Torch.Ridge;

namespace NaCT2.Torch.Reference;

/// <summary>Stage 3: the best candidate of each scale again, in its true family. Least squares loses where classes nearly separate, or the data are precise.</summary>
internal static class Refit
{
    // A refit must gain so many standard errors. A new group may differ from all that the folds have seen, and then punishes confidence.
    private const double StandardErrors = 1;
    private const double StandardErrorsWithGroups = 2;

    /// <summary>The candidates, and those of the refits that are clearly better than their starts. The others only tend to be too sure.</summary>
    public static List<Candidate> Run(RidgeContext context, List<Candidate> screened, PipelineOptions options)
    {
        var members = context.Members;
        Candidate[] starts =
        [
            .. screened
                .Where(candidate => Signal.IsShownBy(candidate, members))
                .GroupBy(candidate => (candidate.Set, candidate.IsStandardized))
                .Select(ofScale => ofScale.MinBy(candidate => candidate.Score)!),
        ];
        var refits = Candidate.Of(NewtonSolver.Tune(context, Array.ConvertAll(starts, start => start.Fit)), context, options);
        return [.. screened, .. refits.Where((refit, place) => IsBetter(refit, starts[place], context.Batch.Datasets[refit.Set]))];
    }

    private static bool IsBetter(Candidate refit, Candidate start, PlannedDataset dataset) =>
        ClearGain.Of(refit.Scored, start.Scored, dataset, dataset.Groups is null ? StandardErrors : StandardErrorsWithGroups);
}
