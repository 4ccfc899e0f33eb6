using System.Text.Json;

namespace NaCT2.Torch.Tests;

/// <summary>What release e24b068 saved and predicted. Fixtures/README.md says how the files were made.</summary>
internal static class Released
{
    private static readonly Dictionary<string, double[]> Outputs = JsonSerializer.Deserialize<Dictionary<string, double[]>>(
        File.ReadAllText(PathOf("expected.json"))
    );

    public static string PathOf(string file) => Scoped.InRepository($"tests/NaCT2.Torch.Tests/Fixtures/e24b068/{file}");

    public static double[] Output(string name) => Outputs[name];

    public static double[] ValuesOf(Tensor tensor) => tensor.detach().to(float64).contiguous().data<double>().ToArray();

    /// <summary>Each value must be the release's, within <paramref name="tolerance"/> times the larger of 1 and its size.</summary>
    public static void AssertOutput(string name, Tensor actual, double tolerance)
    {
        var values = ValuesOf(actual);
        Assert.Equal(Outputs[name].Length, values.Length);
        foreach (var (expected, value) in Outputs[name].Zip(values))
        {
            Assert.Equal(expected, value, tolerance * Math.Max(1, Math.Abs(expected)));
        }
    }
}
