using System.Text;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Pixels and labels arrive as they were written.</summary>
public class ValueTests : Scoped
{
    private string X => Saved("x.npy", Normal(1, 6, 2, 2));

    [SkippableFact]
    public void Sixteen_bits_are_kept_and_not_mixed_with_eight()
    {
        Python("os.mkdir('deep')\nfor i in range(2): Image.fromarray(np.array([[i, 255], [256, 4095]], np.uint16)).save(f'deep/{i}.png')");
        var source = new DataSource(At("deep"), Written("y.csv", "file,y\n0.png,1\n1.png,2\n"));
        AssertClose([0, 255, 256, 4095, 1, 255, 256, 4095], XOf(source.Load().Dataset).Read(), 0);
        Python("Image.fromarray(np.ones((2, 2), np.uint8)).save('deep/1.png')");
        AssertRefused(() => source.Load(), "16", "8");
    }

    [SkippableFact]
    public void Black_strokes_show_on_a_transparent_ground()
    {
        Python(
            "os.mkdir('ink')\nfor i in range(2):\n  a = np.zeros((2, 2, 4), np.uint8); a[0, i, 3] = 255; Image.fromarray(a).save(f'ink/{i}.png')"
        );
        var data = new DataSource(At("ink"), Written("y.csv", "file,y\n0.png,1\n1.png,2\n")).Load();
        AssertClose([0, 255, 255, 255, 255, 0, 255, 255], XOf(data.Dataset).Read(), 1e-3);
    }

    [Fact]
    public void A_known_format_is_named_with_its_conversion() =>
        AssertRefused(() => new DataSource(Written("v.mgz", "\0\0"), X).Load(), "FreeSurfer", "nibabel");

    [Theory]
    [InlineData("2 1 1 2 2 1")]
    [InlineData("1 -1 -1 1 1 -1")]
    [InlineData("AD CN MCI AD ad CN", "AD")]
    public void Two_classes_come_from_any_two_numbers_or_one_label_against_the_rest(string labels, string positive = null)
    {
        var source = new DataSource(X, Written("y.csv", "y\n" + labels.Replace(' ', '\n')))
        {
            Family = Family.Binomial,
            PositiveLabel = positive,
        };
        AssertClose([1, 0, 0, 1, 1, 0], source.Load().Dataset.Y.Read(), 0);
    }

    [Fact]
    public void A_guessed_code_page_is_said_and_a_given_one_is_used()
    {
        File.WriteAllBytes(At("y.csv"), CodePagesEncodingProvider.Instance.GetEncoding(1251).GetBytes("y\nДа\nНет\nДа\nНет\nДа\nНет\n"));
        string[] fit = ["fit", X, At("y.csv"), "--family", "binomial", "--method", "ridge", "--penalty", "1"];
        Assert.Contains("--encoding", Nact2(fit).Error);
        Assert.Contains("Нет", Succeeds([.. fit, "--encoding", "windows-1251"]));
    }
}
