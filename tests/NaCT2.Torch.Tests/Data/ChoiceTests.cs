using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ChoiceTests : Scoped
{
    private string X => Saved("x.npy", Host.Range(6).view(6, 1));

    [Fact]
    public void Labels_are_kept_from_a_spaced_table_whose_columns_have_numbers()
    {
        var y = Written("y.txt", "rest 0\nface 0\nhouse 0\nrest 1\nhouse 1\nface 1\n");
        var data = new DataSource(X, y + ":1") { Groups = "2", Keep = ["Face", "house"] }
            .Load()
            .Dataset;
        Assert.Equal([1, 2, 4, 5], XOf(data).Read());
        Assert.Equal([0, 1, 1, 0], data.Y.Read());
        Assert.Equal([0, 0, 1, 1], data.Groups.Read());
        AssertRefused(() => new DataSource(X, y + ":1") { Keep = ["cat"] }.Load(), "'cat'", "face, house, rest");
    }

    [Fact]
    public void A_label_with_a_space_stays_whole() =>
        Assert.Equal(
            ["group 1", "group 2"],
            new DataSource(X, Written("y.txt", "group 1\ngroup 2\ngroup 1\ngroup 2\ngroup 1\ngroup 2\n")).Load().Dataset.ClassLabels
        );

    [Fact]
    public void Rows_meet_every_condition_and_the_rest_may_have_gaps()
    {
        var y = Written("y.csv", "site,visit,score\nnorth,1,0.5\nsouth,1,\neast,1,2.5\nnorth,2,3.5\nNorth,1,4.5\nsouth,2,5.5\n");
        var source = new DataSource(X, y) { Where = ["site=north,east", "visit=1"] };
        Assert.Contains(
            "2 samples",
            Succeeds("fit", X, y, "--where", "site=north", "--where", "visit=1", "--method", "ridge", "--penalty", "1")
        );
        Assert.Equal([0.5, 2.5, 4.5], source.Load().Dataset.Y.Read());
        AssertRefused(() => (source with { Where = ["site=east", "visit=2"] }).Load(), "No sample meets");
    }

    [SkippableFact]
    public void Haxbys_faces_are_told_from_houses_in_held_out_runs()
    {
        Succeeds(
            "fit",
            RealData("haxby/bold.nii.gz"),
            RealData("haxby/attributes_literal.txt") + ":1",
            "--groups",
            "2",
            "--mask",
            RealData("haxby/mask.nii.gz"),
            "--keep",
            "face,house",
            "--out",
            At("m.npz")
        );
        using var model = TensorModel.Load(At("m.npz"));
        Assert.Equal(216, model.Summary.SampleCount);
        Assert.InRange(model.Summary.CrossValidated.Error, 0, 0.1);
    }
}
