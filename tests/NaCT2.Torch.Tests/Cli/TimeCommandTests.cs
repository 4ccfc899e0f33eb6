using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Folds in time order, on the command line.</summary>
public class TimeCommandTests : Scoped
{
    private const int Count = 60;

    private string X => At("x.npy");

    private string Y => At("days.csv") + ":y";

    private string Model => At("m.npz");

    /// <summary>A sample a day, whose y is the sum of its entries and a little noise.</summary>
    private void WriteDays(Tensor x)
    {
        Saved("x.npy", x);
        var y = x.flatten(1).sum(1).Read().Zip(Normal(2, Count).Read(), (signal, noise) => signal + (0.3 * noise));
        var rows = y.Select((value, day) => $"{new DateOnly(2024, 3, 1).AddDays(day):O},{Text.Number(value, 15)},week{day / 7}");
        Written("days.csv", string.Join('\n', rows.Prepend("date,y,week")));
    }

    private static void AssertBadInput(string[] arguments, params string[] fragments)
    {
        var (code, _, error) = Nact2(arguments);
        Assert.Equal(2, code);
        Assert.All(fragments, fragment => Assert.Contains(fragment, error));
    }

    [Theory]
    [InlineData("na0ct2")]
    [InlineData("ridge")]
    public void Changing_the_last_samples_moves_no_earlier_held_out_prediction(string method)
    {
        const int changed = 5;
        double[] HeldOut(Tensor x)
        {
            WriteDays(x);
            Succeeds("fit", X, Y, "--time", "date", "--gap", "1", "--cross-validate", "--method", method, "--out", Model);
            return Npy.Load(Model, "held_out_eta").Read();
        }

        // y is made of X, and so changes with it.
        var x = Normal(1, Count, 3, 3);
        var before = HeldOut(x);
        var after = HeldOut(cat([x.narrow(0, 0, Count - changed), Normal(3, changed, 3, 3).Plus(20)], 0));

        Assert.InRange(before[..^changed].Distinct().Count(), Count / 2, Count);
        AssertClose(before[..^changed], after[..^changed], 1e-9);
        Assert.All(before[^changed..].Zip(after[^changed..]), pair => Assert.NotEqual(pair.First, pair.Second));
    }

    [Fact]
    public void A_comparison_writes_folds_that_follow_each_other_and_says_how_to_use_them()
    {
        WriteDays(Normal(1, Count, 2, 2));

        var (code, _, error) = Nact2("compare", X, Y, "--time", "date", "--methods", "ridge", "--write-folds", At("folds.csv"));

        Assert.Equal(0, code);
        Assert.Contains("whose train_0 is 1", error);
        Assert.Equal("sample,fold,train_0,train_1,train_2,train_3,train_4", File.ReadLines(At("folds.csv")).First());
        Assert.EndsWith(",1,0,0,1,1,1", File.ReadLines(At("folds.csv")).ElementAt(1 + 25));
        var folds = File.ReadLines(At("folds.csv")).Skip(1).Select(line => line.Split(',')[1]);
        Assert.Equal(Enumerable.Range(0, Count).Select(day => $"{(day / 10) - 1}"), folds);
    }

    [Fact]
    public void The_summary_says_that_a_subjects_rows_stay_together()
    {
        var rows = Normal(2, Count).Read().Select((value, row) => $"s{row % 12},{Text.Number(value, 15)}");
        var y = Written("y.csv", string.Join('\n', rows.Prepend("subject,y"))) + ":y";

        Assert.Contains("same 'subject' stay in one fold", Succeeds("fit", Saved("x.npy", Normal(1, Count, 2)), y, "--method", "ridge"));
    }

    [Fact]
    public void What_contradicts_the_time_is_refused_with_flags()
    {
        WriteDays(Normal(1, Count, 2, 2));

        AssertBadInput(["fit", X, Y, "--time", "date", "--folds", "week"], "--time and --folds", "Give one");
        AssertBadInput(["fit", X, Y, "--time", "date", "--validation-x", X, "--validation-y", Y], "--time and a validation set");
        AssertBadInput(["fit", X, Y, "--gap", "0"], "--gap", "Give --time too");
        AssertBadInput(["compare", X, Y, "--gap", "3"], "--gap", "Give --time too");
        AssertBadInput(["fit", X, Y, "--time", "week"], "'week0' is not a date", "2024-03-01");
    }

    [Fact]
    public void Refits_that_cannot_respect_the_time_say_so()
    {
        WriteDays(Normal(1, Count, 2, 2));
        Succeeds("fit", X, Y, "--time", "date", "--gap", "2", "--method", "ridge", "--out", Model);

        AssertBadInput(["permute", Model, X, Y, "--time", "date"], "cannot be tested with --time", "--cross-validate");
        AssertBadInput(["permute", Model, X, Y], "fitted in the order of time", "without --time");
        AssertBadInput(["bootstrap", Model, X, Y, "--time", "date"], "cannot respect --time", "--groups");

        var (code, _, error) = Nact2("bootstrap", Model, X, Y, "--draws", "3");
        Assert.Equal(0, code);
        Assert.Matches("fitted in the order of time.*--groups", error);
    }

    [Fact]
    public void Scoring_and_predicting_take_the_flags_of_the_fit_and_ignore_the_time()
    {
        WriteDays(Normal(1, Count, 2, 2));
        string[] time = ["--time", At("days.csv") + ":date", "--gap", "1"];
        Succeeds(["fit", X, Y, "--method", "ridge", "--out", Model, .. time]);

        Assert.Equal(Succeeds("score", Model, X, Y), Succeeds(["score", Model, X, Y, .. time]));
        Assert.Equal(Succeeds("predict", Model, X), Succeeds(["predict", Model, X, .. time]));
    }

    [Fact]
    public void The_time_is_not_mistaken_for_the_times_of_a_survival_curve()
    {
        Saved("x.npy", Normal(1, Count, 2));
        var y = Written("s.csv", "days,status\n" + string.Concat(Enumerable.Range(1, Count).Select(row => $"{row},{row % 2}\n")));
        Succeeds("fit", X, y, "--family", "cox", "--method", "ridge", "--penalty", "1", "--out", Model);

        AssertBadInput(["predict", Model, X, "--time", "12,24"], "--times 12,24");
    }

    [Fact]
    public void One_file_takes_a_validation_set_that_repeats_its_persons()
    {
        var x = Normal(1, Count, 2, 2);
        var rows = x.flatten(1).sum(1).Read().Select((value, row) => $"s{row / 2},{Text.Number(value, 15)}");
        var y = Written("y.csv", string.Join('\n', rows.Prepend("subject,y"))) + ":y";
        string[] fit = ["fit", Saved("x.npy", x), y, "--validation-x", X, "--validation-y", y];

        Assert.Equal(Succeeds(fit), Succeeds([.. fit, "--one-file"]));
    }
}
