using System.Text;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class TableTests : Scoped
{
    private const string Clean = "a,b,c,d,état,site\n1.5,2,3,4,case,x\n5,6.25,7,8,control,y\n9,10,11,-0.5,control,x\n13,14,15,16,case,y\n";

    public static TheoryData<string, string> Untidy =>
        new()
        {
            { Clean, "utf-8 with a mark" },
            { Clean, "utf-16" },
            { Clean, "utf-16BE" },
            { Clean, "utf-16 without a mark" },
            { Clean, "windows-1252" },
            { Clean.Replace(',', '\t'), "utf-8" },
            { Clean.Replace(',', ';').Replace('.', ','), "utf-8" },
            { Clean.Replace("\n", "\r\n"), "utf-8" },
            { Clean.Replace('\n', '\r'), "utf-8" },
            { "Study 7, second visit\n\n" + Clean, "utf-8" },
            { "Study 7,,,,,\n,,,,,\n" + Clean + ",,,,,\n", "utf-8" },
            { Clean.Replace("\n", "\n  \n"), "utf-8" },
            { Clean.Replace(",", " , "), "utf-8" },
            { Clean.ToUpperInvariant(), "utf-8" },
            { Clean.Replace("16,case", "16,Case "), "utf-8" },
            { Clean.Replace("\n", ",\n"), "utf-8" },
            { Indexed(",", row => $"{row - 1},"), "utf-8" },
            { Indexed("\"\",", row => $"\"{row}\","), "utf-8" },
            { Indexed("", row => $"\"s{row}\","), "utf-8" },
            { Indexed("Unnamed: 0,", row => $"{7 * row},"), "utf-8" },
        };

    [Theory]
    [MemberData(nameof(Untidy))]
    public void An_untidy_table_reads_as_the_clean_one(string text, string encoding)
    {
        var coder = encoding == "windows-1252" ? Encoding.Latin1 : Encoding.GetEncoding(encoding.Split(' ')[0]);
        File.WriteAllBytes(
            At("table.csv"),
            [.. encoding is "utf-8" or "utf-16 without a mark" ? [] : coder.GetPreamble(), .. coder.GetBytes(text)]
        );
        using var loaded = new DataSource(At("table.csv"), "État") { Groups = "site", Shape = [2, 2] }.Load();
        Assert.Equal([1.5, 2, 3, 4, 5, 6.25, 7, 8, 9, 10, 11, -0.5, 13, 14, 15, 16], XOf(loaded.Dataset).Read());
        Assert.Equal([1, 0, 0, 1], loaded.Dataset.Y.Read());
        Assert.Equal([0, 1, 0, 1], loaded.Dataset.Groups.Read());
        Assert.Equal(text.Contains("CASE") ? ["CONTROL", "CASE"] : ["control", "case"], loaded.Dataset.ClassLabels);
    }

    [Theory]
    [InlineData("1.5\n2\n0.25\n")]
    [InlineData("y\n1,5\n2\n0,25\n")]
    [InlineData("Outcomes\n\nscore\n1,50\n2,00\n0,25\n")]
    [InlineData(",0\n0,1.5\n1,2\n2,0.25\n")]
    [InlineData("0,1.5\n1,2\n2,0.25\n")]
    [InlineData("\"\";\"x\"\n\"1\";1,5\n\"2\";2\n\"3\";0,25\n")]
    public void A_response_may_be_a_file_of_its_own(string text) =>
        Assert.Equal(
            [1.5, 2, 0.25],
            new DataSource(Written("x.txt", "# a b\n 1.0  2.5\n3 4\n5 6\n"), Written("y.csv", text)).Load().Dataset.Y.Read()
        );

    [Theory]
    [InlineData("b\na\nb\n")]
    [InlineData("label\nyes\nNo\nYES\n")]
    [InlineData("TRUE\nFALSE\nTRUE\n")]
    public void Labels_may_be_a_file_of_their_own(string text) =>
        Assert.Equal(
            [1, 0, 1],
            new DataSource(Written("x.csv", "0,1,2,3\n1,2,3,4\n5,6,7,8\n9,1,2,3\n"), Written("y.csv", text)).Load().Dataset.Y.Read()
        );

    [Fact]
    public void Fortran_order_runs_the_first_index_fastest() =>
        Assert.Equal(
            [1, 3, 5, 2, 4, 6],
            (
                (Tensor)
                    new DataSource(Written("x.csv", "1,2,3,4,5,6\n")) { Shape = [2, 3], FortranOrder = true }
                        .Load()
                        .X.Source
            ).Read()
        );

    [Theory]
    [InlineData("6.25", "", "row 3, column 'b'", "missing")]
    [InlineData("6.25", "NA", "row 3, column 'b'", "missing")]
    [InlineData("6.25", "six", "row 3, column 'b'", "'six'")]
    [InlineData("6.25", "Inf", "row 3, column 'b'", "finite")]
    [InlineData("6.25,", "", "row 3", "5 cells")]
    [InlineData("6.25", "\"6,250\"", "row 3", "thousands")]
    [InlineData("16,case", "16,", "row 5, column 'état'", "missing")]
    [InlineData("16,case", "16,csae", "row 5, column 'état'", "'csae'")]
    public void A_bad_cell_is_refused_with_its_place(string from, string to, string place, string cause) =>
        AssertRefused(
            () => new DataSource(Written("table.csv", Clean.Replace(from, to)), "état") { Groups = "site" }.Load(),
            "table.csv",
            place,
            cause
        );

    [Fact]
    public void A_slip_in_the_first_row_is_not_taken_for_a_header() =>
        AssertRefused(() => new DataSource(Written("x.csv", "1.5,2.x,3\n4,5,6\n7,8,9\n")).Load(), "row 1, column 2");

    [Fact]
    public void One_decimal_or_two_integers_is_refused_as_ambiguous() =>
        AssertRefused(
            () => new DataSource(Saved("x.npy", ones(3, 2)), Written("y.csv", "7,5\n2,25\n4,1\n")).Load(),
            "y.csv, row 1",
            "decimal comma"
        );

    [Fact]
    public void Samples_with_a_missing_value_are_dropped_on_request()
    {
        using var loaded = new DataSource(Written("table.csv", Clean.Replace("6.25", "NA").Replace("16,case", "16,")), "état")
        {
            Groups = "site",
            DropMissing = true,
        }.Load();
        Assert.Equal([1.5, 2, 3, 4, 9, 10, 11, -0.5], XOf(loaded.Dataset).Read());
        Assert.Contains("2 of 4", Assert.Single(loaded.Notes));
    }

    [Fact]
    public void A_model_remembers_its_columns_shape_order_and_labels()
    {
        using var training = new DataSource(Written("table.csv", Clean), "état")
        {
            Groups = "site",
            Shape = [2, 2],
            FortranOrder = true,
            PositiveLabel = "Control",
        }.Load();
        using var model = new GlmRegression
        {
            Family = Family.Binomial,
            Regularizer = Regularizer.Ridge,
            Penalty = 1,
        }.Fit(training.Dataset);
        Assert.Contains("1 is \"control\"", model.Summary.ToString());
        using var later = new DataSource(Written("later.csv", "D,note,c,b,a,y\n4,new,3,2,1,CASE\n8,new,7,6,5,case\n"), "y").Load(model);
        Assert.Equal([1, 3, 2, 4, 5, 7, 6, 8], XOf(later.Dataset).Read());
        Assert.Equal([0, 0], later.Dataset.Y.Read());
    }

    [Fact]
    public void Text_that_we_write_never_becomes_a_formula()
    {
        using var writer = new StringWriter();
        Csv.Write(
            writer,
            [
                ["=1+1", " @x", "-a", "a;=b", "say \"hi\"", -1.5, null],
            ]
        );
        Assert.Equal("'=1+1,' @x,'-a,\"a;=b\",\"say \"\"hi\"\"\",-1.5,\n", writer.ToString());
    }

    private static string Indexed(string header, Func<int, string> name) =>
        string.Concat(Clean.TrimEnd().Split('\n').Select((line, row) => (row == 0 ? header : name(row)) + line + "\n"));
}
