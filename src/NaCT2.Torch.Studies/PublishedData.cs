using System.Globalization;
using System.Text.RegularExpressions;
using NaCT2.Torch.Data;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Studies;

/// <summary>The paper's real data, read from the folders that its authors publish, with the outcome and the person in each file's name.</summary>
/// <param name="All">Every sample, grouped by person.</param>
/// <param name="InTest">Which of them the paper tests on.</param>
internal sealed partial record PublishedData(TensorDataset All, bool[] InTest)
{
    private static readonly double[] KthTestPeople = [2, 3, 5, 6, 7, 8];

    /// <summary>Upper-body motion is 1.</summary>
    public static PublishedData Kth(string folder)
    {
        var (x, names) = Read(folder, ClipName(), "person01_boxing_d1_0.npz", "clips");
        double[] people = [.. names.Select(name => Number(name.Groups[1]))];
        return Of(x, [.. names.Select(name => name.Groups[2].Success ? 1.0 : 0)], people, [.. people.Select(KthTestPeople.Contains)]);
    }

    /// <summary>Each face is standardized, and the last 102 of the 1,002 by name are the test set.</summary>
    public static PublishedData FgNet(string folder)
    {
        var (x, names) = Read(folder, FaceName(), "001A02.csv", "faces");
        return Of(
            SampleScaling.Standardize(x.to(float64).flatten(1)).view(x.shape),
            [.. names.Select(name => Number(name.Groups[2]))],
            [.. names.Select(name => Number(name.Groups[1]))],
            [.. names.Select((_, at) => at >= names.Length * 900L / 1002)]
        );
    }

    public TensorDataset Part(bool test)
    {
        var rows = Host.Indices(InTest.Select(flag => flag == test).Positions(), CPU);
        return new TensorDataset(((Tensor)All.X.Source).index_select(0, rows), All.Y.index_select(0, rows))
        {
            Groups = All.Groups!.index_select(0, rows),
        };
    }

    private static PublishedData Of(Tensor x, double[] y, double[] people, bool[] inTest)
    {
        Require.That(
            inTest.Contains(true) && inTest.Contains(false),
            "The folder lacks the paper's training people or its test people. Unpack the whole archive into it."
        );
        return new PublishedData(new TensorDataset(x, Host.Upload(y, CPU)) { Groups = Host.Upload(people, CPU) }, inTest);
    }

    private static (Tensor X, Match[] Names) Read(string folder, Regex pattern, string example, string archive)
    {
        string[] Files(string place) => SampleFiles.List(place, path => pattern.IsMatch(Path.GetFileName(path)));
        var files = Files(folder) is { Length: > 0 } direct
            ? direct
            : Directory.EnumerateDirectories(folder).Order().Select(Files).FirstOrDefault(found => found.Length > 0);
        Require.That(
            files is not null,
            $"{folder} has no file named like {example}. Unpack the authors' {archive} (github.com/AlvaYan/NA-L0-TR) into it."
        );
        return (
            (Tensor)SampleFiles.Open(files, new DataSource(folder) { MemoryBudget = Arrays.Files.Limit * 2 }).Samples.Source,
            [.. files.Select(path => pattern.Match(Path.GetFileName(path)))]
        );
    }

    private static double Number(Group digits) => double.Parse(digits.Value, CultureInfo.InvariantCulture);

    [GeneratedRegex(@"^person([0-9]+)_(?:(boxing|handclapping|handwaving)|walking|jogging|running)_.*\.np[yz]$", RegexOptions.IgnoreCase)]
    private static partial Regex ClipName();

    [GeneratedRegex(@"^([0-9]{3})A([0-9]{2})[a-z]?\.(csv|npy)$", RegexOptions.IgnoreCase)]
    private static partial Regex FaceName();
}
