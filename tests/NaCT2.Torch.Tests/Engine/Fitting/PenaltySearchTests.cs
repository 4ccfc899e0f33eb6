using NaCT2.Torch.Fitting;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Tests;

/// <summary>The search on made-up curves, which are functions of the step.</summary>
public class PenaltySearchTests
{
    private static readonly PenaltyGrid Grid = new(Ratio: 10, Patience: 2, Stride: 3, Decades: 30, SpentShare: 0.25);

    [Theory]
    [InlineData(-4)]
    [InlineData(0)]
    [InlineData(3)]
    [InlineData(12)]
    [InlineData(13)]
    [InlineData(14)]
    public void The_lowest_step_is_found_above_the_first_penalty_and_beyond_a_plateau(int lowest)
    {
        var search = Run(step => 1 - (0.5 * Math.Exp(-Math.Pow((step - lowest) / 3.0, 2))), lastUseful: 20);
        Assert.Equal(lowest, StepOf(search.Best.Settings.Penalty.Value));
        Assert.False(search.IsCutShort);
    }

    [Fact]
    public void A_flat_curve_is_crossed_in_strides_up_to_where_nothing_is_hidden() =>
        Assert.Equal([-1, 0, 1, 2, 5, 8, 11], Run(_ => 1, lastUseful: 10).Trials.Select(trial => StepOf(trial.Settings.Penalty.Value)));

    [Fact]
    public void A_score_that_still_falls_at_the_end_of_the_grid_is_warned_of()
    {
        var search = Run(step => 1.0 / (step + 2), lastUseful: 100);
        var warning = Assert.Single(search.RecordedIn(new ScaledEstimate([], [], search.Best.Settings)).Warnings);
        Assert.Equal((30, WarningKind.StoppedEarly), (StepOf(search.Best.Settings.Penalty.Value), warning.Kind));
    }

    [Theory]
    [InlineData(true, 5)]
    [InlineData(false, 15)]
    public void A_score_that_falls_for_ever_ends_where_classes_are_separated_or_a_stride_after_it_is_rounding(bool isOfClasses, int last)
    {
        var search = Run(step => Math.Pow(16, -step), lastUseful: 100, isOfClasses);
        Assert.Equal((last, false), (StepOf(search.Best.Settings.Penalty.Value), search.IsCutShort));
    }

    private static int StepOf(double penalty) => (int)Math.Round(-Math.Log10(penalty));

    private static PenaltySearch Run(Func<int, double> curve, int lastUseful, bool isOfClasses = false)
    {
        var search = new PenaltySearch(Grid, first: 1, isOfClasses, (penalty, _) => StepOf(penalty) >= lastUseful);
        while (search.IsOpen)
        {
            var score = curve(StepOf(search.Penalty));
            search.Add(new ScoredCandidate(new FitSettings { Penalty = search.Penalty }, score, Deviances: []), trainingScore: score);
        }

        return search;
    }
}
