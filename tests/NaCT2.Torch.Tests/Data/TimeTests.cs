using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>The columns that decide the folds: times, text as folds, and the identifiers of persons.</summary>
public class TimeTests : Scoped
{
    // 2024-03-01, counting from 1970-01-01.
    private const double FirstOfMarch = 19783;

    private string X(int count) => Saved("x.npy", Normal(1, count, 2));

    private string Table(string header, int count, Func<int, string> row) =>
        Written("t.csv", string.Join('\n', Enumerable.Range(0, count).Select(row).Prepend(header)));

    private double[] Times(params string[] cells)
    {
        var table = Table("y,when", cells.Length, row => $"{row}.5,\"{cells[row]}\"");
        using var data = new DataSource(X(cells.Length), table) { Time = "when" }.Load();
        return data.Dataset.Time.Read();
    }

    [Theory]
    [InlineData("2024-03-01", 0)]
    [InlineData("2024/3/1", 0)]
    [InlineData("2024-03", 0)]
    [InlineData("01.03.2024", 0)]
    [InlineData("1 Mar 2024", 0)]
    [InlineData("01MAR2024", 0)]
    [InlineData("March 1, 2024", 0)]
    [InlineData("2024-03-01T06:00", 0.25)]
    [InlineData("2024-03-01 18:00:00.000", 0.75)]
    [InlineData("2024-03-01 6:00 PM", 0.75)]
    public void A_date_is_its_days_from_1970(string cell, double timeOfDay) =>
        Assert.Equal([FirstOfMarch + timeOfDay, 0, FirstOfMarch - 1], Times(cell, "1970-01-01", "2024-02-29"));

    [Fact]
    public void Numbers_stay_as_they_are() => Assert.Equal([3, -1.5, 20240301], Times("3", "-1.5", "20240301"));

    [Fact]
    public void One_moment_in_several_zones_is_one_time()
    {
        Assert.Single(Times("2024-03-01T00:10:00Z", "2024-03-01T05:40:00+05:30", "2024-02-29 19:10:00 -0500").Distinct());
        AssertRefused(() => Times("2024-03-01T00:10Z", "2024-03-01T00:20", "2024-03-01T00:30Z"), "row 3", "no time zone", "to all");
    }

    [Fact]
    public void Day_and_month_are_told_apart_by_another_date_or_refused()
    {
        Assert.Equal(FirstOfMarch, Times("01/03/2024", "25/03/2024", "02/04/2024")[0]);
        Assert.Equal(FirstOfMarch, Times("03/01/2024", "03/25/2024", "04/02/2024")[0]);
        AssertRefused(() => Times("03/03/2024", "01/03/2024", "02/04/2024"), "row 3", "'01/03/2024'", "day or the month", "2024-03-01");
        AssertRefused(() => Times("25/03/2024", "03/26/2024", "02/04/2024"), "'03/26/2024' has the month first", "'25/03/2024'");
    }

    [Theory]
    [InlineData("2023-02-29", "does not exist")]
    [InlineData("2024-03-01T25:00", "does not exist")]
    [InlineData("01/03/24", "in full")]
    [InlineData("spring", "not a date")]
    [InlineData("45352", "not a date")]
    [InlineData("", "missing")]
    public void What_is_no_date_is_refused_with_its_place(string cell, string cause) =>
        AssertRefused(() => Times("2024-03-01", "2024-03-02", cell), "row 4, column 'when'", cause);

    [Fact]
    public void A_file_of_dates_is_joined_by_its_identifiers()
    {
        var y = Table("id,y", 4, row => $"s{row},{row}.5");
        var dates = Written("dates.csv", "id,taken\ns3,2024-03-04\ns0,2024-03-01\ns2,2024-03-03\ns1,2024-03-02\n");

        using var data = new DataSource(X(4), y) { Time = dates, Gap = 1 }.Load();

        Assert.Equal([0, 1, 2, 3], data.Dataset.Time.Read().Select(day => day - FirstOfMarch));
        Assert.Equal(1, data.Dataset.Gap);
    }

    [Fact]
    public void The_time_is_no_part_of_X_and_a_sample_without_one_can_be_dropped()
    {
        var table = Table("day,a,b,y", 4, row => $"{(row == 1 ? "" : $"{10 + row}")},{row},{row * row},{row}.5");

        using var data = new DataSource(table, "y") { Time = "day", DropMissing = true }.Load();

        Assert.Equal([2], data.X.Shape);
        Assert.Equal([10, 12, 13], data.Dataset.Time.Read());
    }

    [SkippableFact]
    public void Rs_times_keep_their_time_of_day()
    {
        var frame = "data.frame(y = c(1.5, 2.5, 4), at = as.POSIXct('2024-03-01', tz = 'UTC') + 21600 * 0:2)";
        Run(OnPath("Rscript"), "-e", $"saveRDS({frame}, commandArgs(TRUE)[1])", At("d.rds"));

        using var data = new DataSource(X(3), At("d.rds") + ":y") { Time = "at" }.Load();

        Assert.Equal([0, 0.25, 0.5], data.Dataset.Time.Read().Select(day => day - FirstOfMarch));
    }

    [Fact]
    public void Options_that_contradict_the_time_are_refused()
    {
        var source = new DataSource(X(4), Table("y,day,fold", 4, row => $"{row}.5,{row},{row % 2}") + ":y");

        AssertRefused(() => (source with { Time = "day", Folds = "fold" }).Load(), "`Time` and `Folds`", "Give one");
        AssertRefused(() => (source with { Gap = 2 }).Load(), "`Gap`", "Give `Time` too");
        AssertRefused(() => (source with { Time = "day", Gap = -1 }).Load(), "`Gap` is -1");
    }

    [Theory]
    [InlineData(":days,status", "days", "own time")]
    [InlineData("", "days", "own time")]
    [InlineData(":days,status", "weeks", "rises with it")]
    [InlineData(":days,status", "seen", "'enrolled' plus")]
    [InlineData(":days,status", "death_date", "by its name")]
    public void Coxs_own_time_and_its_end_cannot_order_the_folds(string columns, string time, string cause)
    {
        static string Date(int days) => $"{new DateOnly(2020, 1, 1).AddDays(days):O}";
        static int Days(int row) => 7 * (1 + (row * 7 % 11));
        var table = Table(
            "days,status,weeks,enrolled,seen,death_date",
            12,
            row => $"{Days(row)},{row % 2},{Days(row) / 7},{Date(30 * row)},{Date((30 * row) + Days(row))},{Date(row * row)}"
        );
        var source = new DataSource(X(12), table + columns) { Family = Family.Cox };

        AssertRefused(() => (source with { Time = time }).Load(), $"`Time` is '{time}'", cause, "date of enrolment");
        using var enrolled = (source with { Y = table + ":days,status", Time = "enrolled" }).Load();
        Assert.NotNull(enrolled.Dataset.Time);
    }

    [Fact]
    public void Text_gives_a_fold_for_each_label_but_a_slip_among_numbers_is_refused()
    {
        var table = Written("t.csv", "y,site,fold\n1.5,south,0\n2.5,North,1\n3.5,east,l\n4.5,north,-1\n");
        var source = new DataSource(X(4), table + ":y");

        using var data = (source with { Folds = "site" }).Load();

        Assert.Equal([2, 1, 0, 1], data.Dataset.Folds.Read());
        AssertRefused(() => (source with { Folds = "fold" }).Load(), "row 4", "'l'");
    }

    [Fact]
    public void Rows_of_one_subject_are_one_person()
    {
        var table = Table("subject,visit_id,a,y", 20, row => $"s{row % 5},{row / 5},{row}.25,{row}.5");

        using var all = new DataSource(table, "y").Load();
        using var oneVisit = new DataSource(table, "y") { Where = ["visit_id=2"] }.Load();

        Assert.Equal("subject", all.Dataset.Persons.Identifier);
        Assert.Equal(Enumerable.Range(0, 20).Select(row => row % 5), all.Dataset.Persons.Codes);
        Assert.Null(oneVisit.Dataset.Persons);
    }

    [Fact]
    public void Files_that_meet_one_row_of_Y_are_one_person()
    {
        string[] files = ["ann_run1", "ann_run2", "bob_run1", "cy_run1", "cy_run2"];
        foreach (var file in files)
        {
            Saved($"scans/{file}.npy", Normal(1, 2, 2));
        }

        using var data = new DataSource(At("scans"), Written("y.csv", "who,y\ncy,1.5\nann,2.5\nbob,3.5\n")).Load();

        Assert.Equal([0, 0, 1, 2, 2], data.Dataset.Persons.Codes);
    }

    [Fact]
    public void A_site_is_no_person_and_neither_is_an_identifier_that_the_model_has_terms_for()
    {
        var table = Table("subject,site_id,y", 20, row => $"s{row % 5},{row % 4},{row}.5");

        using var data = new DataSource(X(20), table + ":y") { Covariates = "subject" }.Load();

        Assert.Null(data.Dataset.Persons);
    }
}
