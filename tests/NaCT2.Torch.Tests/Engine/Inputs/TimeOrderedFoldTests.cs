using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class TimeOrderedFoldTests : Scoped
{
    [Fact]
    public void They_are_those_of_scikit_learns_TimeSeriesSplit()
    {
        // list(sklearn.model_selection.TimeSeriesSplit(n_splits=3, gap=1).split(range(12)))
        int[][] training = [[0, 1], [0, 1, 2, 3, 4], [0, 1, 2, 3, 4, 5, 6, 7]];
        int[][] scored = [[3, 4, 5], [6, 7, 8], [9, 10, 11]];
        var data = new TensorDataset(Normal(1, 12, 2), Normal(2, 12)) { Time = Counting(12), Gap = 1 };

        var folds = FoldPlan.Of(new CheckedDataset(data, Family.Gaussian), 3, seed: 0).Folds;
        var matrix = new MethodComparison([new GlmRegression { FoldCount = 3 }]).TrainingSamples(data).to(float64).ReadRows();

        Assert.Equal(training, folds.Select(fold => fold.Training));
        Assert.Equal(scored, folds.Select(fold => fold.Scored));
        Assert.Equal(training, matrix.Select(SampleValues.Weighted));
    }

    [Theory]
    [InlineData(1ul, 0)]
    [InlineData(2ul, 1)]
    [InlineData(3ul, 3)]
    public void Whatever_the_order_of_the_rows_a_fold_trains_on_earlier_times_and_other_groups(ulong seed, int gap)
    {
        var random = new RandomStream(seed);
        double[] times = [.. Enumerable.Range(0, 200).Select(_ => (double)random.Index(40))];
        var groups = Array.ConvertAll(times, time => Math.Floor((time + random.Index(3)) / 3));
        double[] distinct = [.. times.Distinct().Order()];
        var data = new TensorDataset(Normal(1, 200, 2), Normal(2, 200))
        {
            Time = Host.Upload(times, CPU),
            Groups = Host.Upload(groups, CPU),
            Gap = gap,
        };

        var plan = FoldPlan.Of(new CheckedDataset(data, Family.Gaussian), 5, seed);

        Assert.Equal(5, plan.Count);
        Assert.All(
            Enumerable.Range(0, 200).GroupBy(sample => times[sample]),
            same => Assert.Single(same.DistinctBy(sample => plan.ScoringFold[sample]))
        );
        Assert.All(plan.Folds, fold =>
        {
            var lastTrained = Array.IndexOf(distinct, fold.Training.Max(sample => times[sample]));
            var firstScored = Array.IndexOf(distinct, fold.Scored.Min(sample => times[sample]));
            Assert.True(firstScored - lastTrained > gap);
            Assert.Empty(fold.Training.Select(sample => groups[sample]).Intersect(fold.Scored.Select(sample => groups[sample])));
        });
    }
}
