using System.Text.Json;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Survival tables as people keep them.</summary>
public class SurvivalTableTests : Scoped
{
    private const int Count = 30;

    private static bool Ended(int row) => row % 3 > 0;

    private static int Time(int row) => 3 + (row * 7 % 23);

    /// <summary>In a row's form, T is the time and S the status.</summary>
    private string Table(string header, string form, string ended, string censored, string name = "y.csv") =>
        Written(
            name,
            header
                + "\n"
                + string.Concat(
                    Enumerable
                        .Range(0, Count)
                        .Select(row =>
                            form.Replace("T", $"{Time(row)}").Replace("R", $"{row}").Replace("S", Ended(row) ? ended : censored) + "\n"
                        )
                )
        );

    private LoadedData Load(string y, string positive = null) =>
        new DataSource(Saved("x.npy", Normal(1, Count, 2, 2)), y) { Family = Family.Cox, PositiveLabel = positive }.Load();

    [Theory]
    [InlineData("time,status", "T,S", "1", "0")]
    [InlineData("event,days", "S,T", "1", "0")]
    [InlineData("a,b", "S,T", "1", "0")]
    [InlineData("AVAL,CNSR", "T,S", "0", "2")]
    [InlineData("is_censored,months", "S,T", "FALSE", "TRUE")]
    [InlineData("weeks,alive", "T,S", "no", "yes")]
    [InlineData("t,eventFree", "T,S", "0", "1")]
    [InlineData("t,uncensored", "T,S", "1", "0")]
    [InlineData("OS_STATUS,OS_MONTHS", "S,T", "1:DECEASED", "0:LIVING")]
    [InlineData("DFS_MONTHS,DFS_STATUS", "T,S", "Recurred/Progressed", "DiseaseFree")]
    [InlineData("days_to_death,censor", "T,S", "Dead", "lost to follow-up")]
    [InlineData("time,outcome", "T,S", "relapse", "no relapse")]
    [InlineData("id,age,futime,fustat", "pR,5R,T,S", "1", "0")]
    [InlineData("survival", "TS", "", "+")]
    [InlineData("follow-up,died", "T months,S", "Y", "N")]
    public void The_time_and_the_event_are_found_in_any_order_and_coding(string header, string form, string ended, string censored)
    {
        using var data = Load(Table(header, form, ended, censored));
        Assert.Equal(Enumerable.Range(0, Count).SelectMany(row => new double[] { Time(row), Ended(row) ? 1 : 0 }), data.Dataset.Y.Read());
    }

    [Theory]
    [InlineData("time,cens", "T,S", "1", "0", "may mark censoring or the event")]
    [InlineData("time,death_censored", "T,S", "1", "0", "may mark censoring or the event")]
    [InlineData("time,status", "T,S", "2", "1", "'2' is known neither")]
    [InlineData("time,status", "T,S", "dead", "transplant", "'transplant' is known neither")]
    [InlineData("seen,status", "03/1R/2015,S", "1", "0", "is a date")]
    [InlineData("os_time,pfs_time,status", "T,T,S", "1", "0", "leave it open")]
    public void What_stays_in_doubt_is_refused(string header, string form, string ended, string censored, string message) =>
        AssertRefused(() => Load(Table(header, form.Replace("1R", "12"), ended, censored)), message);

    [Fact]
    public void A_named_event_must_be_there_and_every_other_label_is_accounted_for()
    {
        AssertRefused(() => Load(Table("time,status", "T,S", "dead", "alive"), "died"), "'died' is not among", "alive, dead");
        var table = Written("z.csv", "time,status\n" + string.Concat(Enumerable.Range(0, Count).Select(row => $"{Time(row)},{row % 3}\n")));
        using LoadedData one = Load(table, "2"),
            two = Load(table, "1,2");
        Assert.Contains(one.Notes, note => note.Contains("'0', '1'"));
        Assert.Equal((10, 20), (one.Dataset.Y.select(1, 1).Read().Sum(), two.Dataset.Y.select(1, 1).Read().Sum()));
    }

    [Fact]
    public void A_model_remembers_its_coding_strata_and_entry_in_every_command()
    {
        var (x, model) = (Saved("x.npy", Normal(1, Count, 2, 2)), At("m.npz"));
        string Rows(IEnumerable<int> rows) =>
            "site,start,stop,cens\n"
            + string.Concat(rows.Select(row => $"{(row < 14 ? "west" : "east")},{row % 3},{Time(row)},{(Ended(row) ? 0 : 1)}\n"));
        var y = Written("y.csv", Rows(Enumerable.Range(0, Count)));
        var summary = Succeeds(
            "fit",
            x,
            y + ":stop,cens",
            "--family",
            "cox",
            "--positive",
            "0",
            "--strata",
            "site",
            "--entry",
            "start",
            "--method",
            "ridge",
            "--penalty",
            "1",
            "--out",
            model
        );
        Assert.Contains(
            "20 events and 10 censored, in 2 strata, with late entry; the time is 'stop', and in 'cens' an event is 0 and censored is 1",
            summary
        );
        using var fitted = TensorModel.Load(model);
        Assert.Equal(
            fitted.Summary.Training.Concordance.Value,
            JsonElement.Parse(Succeeds("score", model, x, y, "--json")).GetProperty("concordance").GetDouble(),
            1e-12
        );
        Succeeds("bootstrap", model, x, y, "--draws", "3");
        Succeeds("permute", model, x, y, "--permutations", "2");
        Succeeds("report", model, x, y, "--out", At("r.html"));

        // Alone, the later level would be numbered 0.
        var all = Succeeds("predict", model, x, "--times", "9", "--strata", y + ":site").Split('\n');
        var west = Succeeds(
                "predict",
                model,
                Saved("w.npy", Npy.Load(x).narrow(0, 0, 5)),
                "--times",
                "9",
                "--strata",
                Written("w.csv", Rows([0, 1, 2, 3, 4])) + ":site"
            )
            .Split('\n');
        Assert.Equal(all[1][..12] + all[1].Split(',')[1][..12], west[1][..12] + west[1].Split(',')[1][..12]);
        Assert.Contains("--strata", Nact2("predict", model, x, "--times", "9").Error);
    }
}
