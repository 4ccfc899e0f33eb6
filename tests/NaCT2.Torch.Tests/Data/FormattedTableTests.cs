using System.Globalization;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Tables that are formatted for people.</summary>
public class FormattedTableTests : Scoped
{
    private static readonly double[] Amounts = [1038, 960, 1204, 875, 1999, 640, 1500, 712];

    private LoadedData Load(string text, string y = "y") => new DataSource(Written("t.csv", text), y).Load();

    private static string Rows(string header, Func<int, string> row) =>
        header + "\n" + string.Concat(Amounts.Select((_, at) => row(at) + "\n"));

    [Theory]
    [InlineData(',', "\"{0:#,0}\"", "1.5", 1)]
    [InlineData(',', "\"{0:#,0}\"", "2", 1)]
    [InlineData('\t', "{0:#,0}", "2", 1)]
    [InlineData(',', "\"{0:#,0.00}\"", "1.5", 1)]
    [InlineData(',', "\"${0:#,0}\"", "2", 1)]
    [InlineData(',', "\"({0:#,0})\"", "1.5", -1)]
    [InlineData(',', "\"-£{0:#,0.00}\"", "1.5", -1)]
    [InlineData(',', "\"{0:#,0},000\"", "1.5", 1000)]
    [InlineData(',', "{0} mL", "1.5", 1)]
    [InlineData(',', "{0}%", "1.5", 1)]
    [InlineData(';', "{1}", "1,5", 1)]
    [InlineData(';', "{1}", "2", 1)]
    [InlineData(';', "{1},00 €", "1,5", 1)]
    [InlineData(';', "{2}", "1,5", 1)]
    [InlineData(';', "{3}", "1.5", 1)]
    public void Formatted_numbers_are_read_and_a_note_says_so(char separator, string form, string other, double factor)
    {
        string Cell(double value)
        {
            var grouped = value.ToString("#,0", CultureInfo.InvariantCulture);
            return string.Format(
                CultureInfo.InvariantCulture,
                form,
                value,
                grouped.Replace(',', '.'),
                grouped.Replace(',', '\u202F'),
                grouped.Replace(',', '\'')
            );
        }

        using var data = Load(
            Rows($"y{separator}a{separator}b", at => $"{Cell(Amounts[at])}{separator}{other}{separator}{Cell(Amounts[^(at + 1)])}")
        );
        Assert.Equal(Amounts.Select(value => factor * value), data.Dataset.Y.Read());
        Assert.Equal(Amounts.Reverse().Select(value => factor * value), XOf(data.Dataset).select(1, 1).Read());
        Assert.Contains(data.Notes, note => note.Contains("'y' has"));
    }

    [Fact]
    public void Three_decimals_stay_decimals_and_a_comma_that_nothing_explains_is_named()
    {
        using var points = Load(Rows("y,a", at => $"1.{100 + at},{at}"));
        Assert.Equal((1.1, 0), (points.Dataset.Y.Read()[0], points.Notes.Count));
        using var commas = Load(Rows("y;a", at => $"1,{100 + at};{at}"));
        Assert.Equal(1.1, commas.Dataset.Y.Read()[0]);
        Assert.Contains(commas.Notes, note => note.Contains("could separate thousands"));
    }

    [Fact]
    public void A_column_of_mixed_units_is_neither_converted_nor_dropped_in_silence()
    {
        using var data = Load(Rows("weight,y,a", at => $"{Amounts[at]} {(at % 2 == 0 ? "g" : "kg")},{at},{at * at}"));
        Assert.Equal([1], data.X.Shape);
        Assert.Contains(data.Notes, note => note.Contains("'weight'"));
    }

    [Theory]
    [InlineData("Total,8928,28\n", 1)]
    [InlineData("\nMean,1116,3.5\nSD,460,2.4\nn,8,8\n", 3)]
    [InlineData(",8928,28\n", 1)]
    [InlineData("Alle,8928,28\n", 1)]
    [InlineData("Min,640,0\nMax,1999,7\nMedian,999,3.5\n", 3)]
    [InlineData("Grand total:,8928,\n", 1)]
    public void Rows_that_sum_up_the_others_are_left_out_by_name(string below, int count)
    {
        using var data = Load(Rows("id,y,a", at => $"s{at},{Amounts[at]},{at}") + below);
        Assert.Equal(Amounts, data.Dataset.Y.Read());
        Assert.Equal(count, data.Notes.Single().Split("row ").Length - 1);
    }

    [Fact]
    public void A_subtotal_goes_too_but_a_label_or_a_name_that_looks_like_one_stays()
    {
        using var subtotal = Load(Rows("id,y,a", at => $"{(at == 3 ? "Subtotal,3202,3\n" : "")}s{at},{Amounts[at]},{at}"));
        Assert.Equal(Amounts, subtotal.Dataset.Y.Read());
        Assert.Equal("s3", subtotal.SampleNames[3]);
        using var labels = Load(Rows("y,a", at => $"{(at % 2 == 0 ? "good" : "average")},{at}"));
        using var names = Load(Rows("name,y,a", at => $"{(at == 7 ? "Max" : $"s{at}")},{Amounts[at]},{at}"));
        Assert.Equal((8, 8), (labels.X.Count, names.X.Count));
    }

    [SkippableFact]
    public void A_strict_workbook_with_notes_first_and_merged_cells_is_read()
    {
        Python(
            """
            b = openpyxl.Workbook(); b.active.title = 'README'; b.active.append(['collected in', 2024]); s = b.create_sheet('data')
            for row in [['subject', 'y', 'a']] + [[f's{i // 2}', i // 2 * 1.5, i] for i in range(12)]: s.append(row)
            for i in range(2, 14, 2): s.merge_cells(f'A{i}:A{i + 1}'); s.merge_cells(f'B{i}:B{i + 1}')
            b.save('p.xlsx')
            with zipfile.ZipFile('p.xlsx') as p, zipfile.ZipFile('b.xlsx', 'w') as z:
                for n in p.namelist(): z.writestr(n, re.sub(b'schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006', rb'purl.oclc.org/ooxml/\1', p.read(n)))
            """,
            "openpyxl, zipfile, re"
        );
        using var data = new DataSource(At("b.xlsx"), "y") { Groups = "subject" }.Load();
        Assert.Equal(Enumerable.Range(0, 12).Select(row => row / 2 * 1.5), data.Dataset.Y.Read());
        Assert.Equal(6, data.Dataset.Groups.Read().Distinct().Count());
        Assert.Contains(data.Notes, note => note.Contains("merged cells"));
    }
}
