using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>y is an exact linear function, so a plain GLM predicts it exactly if and only if rows and columns met rightly.</summary>
public class MatchingTests : Scoped
{
    private const int Count = 24;

    private static readonly string[] Sites = ["Zürich", "Bern", "Genève"];

    private static double[] Entries(int sample) => [sample % 5, (sample * 7) % 11, (sample * sample) % 13, (sample * 3) % 8];

    private static double Age(int sample) => 20 + ((sample * sample * sample) % 17);

    private static double Outcome(int sample) =>
        Entries(sample).Zip([1, -2, 3, 0.5], (x, b) => x * b).Sum() + (0.25 * Age(sample)) + (sample % 3 == 1 ? 4 : 0);

    private static double[] Outcomes => [.. Enumerable.Range(0, Count).Select(Outcome)];

    [Theory]
    [InlineData(1)]
    [InlineData(2)]
    [InlineData(3)]
    public void Shuffling_rows_and_columns_changes_no_prediction(int seed)
    {
        var random = new Random(seed);
        var x = Table("x.csv", ["id", "a", "b", "c", "d"], sample => [$"P{sample}", .. Entries(sample)]);
        string Others(string name) => Table(name, ["id", "age", "site"], sample => [$"P{sample}", Age(sample), Sites[sample % 3]], random);
        var y = Table("y.csv", ["id", "score"], sample => [$"P{sample}", Outcome(sample)], random);
        Assert.Contains(
            "y.csv by id",
            Succeeds("fit", x, y + ":score", "--covariates", Others("z.csv") + ":age,site", "--method", "glm", "--out", At("m.npz"))
        );

        var later = Table("later.csv", ["d", "b", "id", "a", "c"], sample =>
            Entries(sample) is var row ? [row[3], row[1], $"P{sample}", row[0], row[2]] : []
        );
        Succeeds("predict", At("m.npz"), later, "--covariates", Others("z2.csv") + ":site,age", "--out", At("p.npy"));
        AssertClose(Outcomes, Npy.Load(At("p.npy")).Read(), 1e-8);
    }

    [Theory]
    [InlineData("sub-{0:00}_T1w.npy", "sub-{0:00}")]
    [InlineData("{0:000}.npy", "{0}")]
    public void A_name_finds_its_file(string file, string name)
    {
        for (var sample = 0; sample < Count; sample++)
        {
            Saved("scans/" + string.Format(null, file, sample + 1), tensor(Entries(sample)).view(2, 2));
        }

        var y = Table(
            "y.csv",
            ["participant_id", "score"],
            sample => [string.Format(null, name, sample + 1), Outcome(sample)],
            new Random(1)
        );
        AssertClose(Outcomes, new DataSource(At("scans"), y + ":score").Load().Dataset.Y.Read(), 0);
    }

    [Fact]
    public void Identifiers_that_disagree_are_shown()
    {
        var x = Table("x.csv", ["id", "a", "b", "c", "d"], sample => [$"P{sample}", .. Entries(sample)]);
        var y = Table("y.csv", ["id", "score"], sample => [$"Q{sample + 100}", Outcome(sample)]);
        AssertRefused(() => new DataSource(x, y + ":score").Load(), "disagree", "P0", "Q100");
    }

    [Fact]
    public void A_slip_in_the_first_row_is_not_taken_for_a_row_of_units()
    {
        var y = Table("y.csv", ["id", "score"], sample => [$"P{sample}", sample == 0 ? "about 2" : Outcome(sample)]);
        AssertRefused(() => new DataSource(Saved("x.npy", Normal(1, Count, 2)), y + ":score").Load(), "row 2", "about 2");
    }

    [Fact]
    public void Other_covariates_and_unseen_levels_are_refused_and_accents_have_one_form()
    {
        string x = Table("x.csv", ["a", "b", "c", "d"], sample => [.. Entries(sample)]),
            z = Table("z.csv", ["age", "site"], sample => [Age(sample), Sites[sample % 3]]);
        Succeeds("fit", x, Saved("y.npy", tensor(Outcomes)), "--covariates", z, "--method", "glm", "--out", At("m.npz"));
        string Predicted(string old, string replacement)
        {
            var (_, output, error) = Nact2(
                "predict",
                At("m.npz"),
                x,
                "--covariates",
                Written("z2.csv", File.ReadAllText(z).Replace(old, replacement))
            );
            return output + error;
        }

        Assert.Contains("covariate 'age'", Predicted("age", "height"));
        Assert.Contains("not seen the level 'Basel'", Predicted("Bern", "Basel"));
        Assert.Equal(Succeeds("predict", At("m.npz"), x, "--covariates", z), Predicted("ü", "u\u0308"));
    }

    private string Table(string name, string[] header, Func<int, object[]> row, Random shuffle = null)
    {
        int[] rows = [.. Enumerable.Range(0, Count)],
            columns = [.. Enumerable.Range(0, header.Length)];
        shuffle?.Shuffle(rows);
        shuffle?.Shuffle(columns);
        string Line(object[] cells) => string.Join(',', columns.Select(column => FormattableString.Invariant($"{cells[column]}"))) + "\n";
        return Written(name, Line(header) + string.Concat(rows.Select(sample => Line(row(sample)))));
    }
}
