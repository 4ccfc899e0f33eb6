using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>The folds that an estimator's count and seed give a data set. Tuning and scoring by cross-validation use the same ones.</summary>
internal static class EstimatorFolds
{
    public const string TooFewForTime =
        "No fold can be held out in the order of `Time`: too few samples come before the later ones, once any gap and their own groups are left out, "
        + "or the earlier or the later ones lack a class or an event. "
        + "Give more distinct times or a smaller `Gap`. If the same groups run through all times, leave out `Groups`.";

    /// <summary>The seed of all random numbers of one data set's fit.</summary>
    public static ulong SeedOf(TensorEstimator estimator, TensorDataset data) => RandomStream.Derive((ulong)estimator.Seed, data.Stream);

    /// <summary>By the data set's times, folds or groups. It reads nothing of X.</summary>
    public static FoldPlan Plan(TensorEstimator estimator, CheckedDataset data) =>
        FoldPlan.Of(data, estimator.FoldCount, RandomStream.Derive(SeedOf(estimator, data.Given), -1));

    /// <summary>The plan drawn again, if the data set has none of those three and implies groups that leave folds.</summary>
    /// <param name="estimator">The method.</param>
    /// <param name="plan">What <see cref="Plan"/> gave.</param>
    /// <param name="sameX">For each sample the first that has its X.</param>
    public static FoldPlan WithImpliedGroups(TensorEstimator estimator, FoldPlan plan, Func<int[]> sameX)
    {
        if (plan.Count == 0 || !ImpliedGroups.AreWanted(plan.Data.Given))
        {
            return plan;
        }

        var implied = ImpliedGroups.Find(plan.Data, sameX, estimator.FoldCount);
        if (implied == ImpliedGroups.None)
        {
            return plan;
        }

        var grouped = Plan(estimator, new CheckedDataset(plan.Data, implied));
        return grouped.Count > 0 ? grouped : plan;
    }
}
