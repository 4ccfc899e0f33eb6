using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class FoldTests : Scoped
{
    [Fact]
    public void Folds_keep_groups_together_and_classes_balanced()
    {
        var (data, _) = Simulated(Family.Binomial, [2], 200);
        var byGroup = FoldPlan.Of(new CheckedDataset(data with { Groups = Cycling(200, 23) }, Family.Binomial), 5, 1);
        Assert.All(Enumerable.Range(23, 177), sample => Assert.Equal(byGroup.ScoringFold[sample % 23], byGroup.ScoringFold[sample]));
        Assert.Equal(5, byGroup.Count);

        var rare = FoldPlan.Of(new CheckedDataset(data with { Y = Counting(200).Below(10) }, Family.Binomial), 5, 1);
        Assert.Equal([2, 2, 2, 2, 2], rare.ScoringFold[..10].CountBy(fold => fold).Select(fold => fold.Value));
    }
}
