using NaCT2.Torch.Families;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Tells whether a plane parts the two classes of the training samples.</summary>
internal static class Separability
{
    // With more entries a plain GLM is no cheap check.
    private const int MostEntriesForGlm = 256;
    private const double GlmTolerance = 1e-7;

    /// <summary>For each data set, whether its own fit separates the classes or, where that is wanted and cheap, the plain GLM does.</summary>
    public static bool[] Check(DatasetBatch batch, ScaledEstimate[] estimates, bool triesPlainGlm)
    {
        if (batch.Likelihood.OutcomeKind != OutcomeKind.TwoClasses)
        {
            return new bool[batch.Count];
        }

        bool[] byFit = [.. batch.Datasets.Zip(estimates, IsPerfect)];
        if (!triesPlainGlm || batch.Size.Entries > MostEntriesForGlm || batch.Datasets[0].Footprint.Streams)
        {
            return byFit;
        }

        using var scope = NewDisposeScope();
        var problem = batch.Dense();
        var start = zeros([batch.Count, problem.Design.Features.size(1)], float64, batch.Device);
        var plain = Irls.Solve(problem.Glm, start, new IrlsOptions(GlmTolerance, batch.Cancellation));
        return [.. byFit.Zip(plain.Diverging, (fit, glm) => fit || glm)];
    }

    private static bool IsPerfect(PlannedDataset dataset, ScaledEstimate estimate) =>
        dataset.Counted.All(sample => dataset.Y[sample] == (estimate.Eta[sample] > 0 ? 1 : 0));
}
