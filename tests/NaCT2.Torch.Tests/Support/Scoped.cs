using System.Diagnostics;
using System.Text.Json;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Cli;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Gives each test a dispose scope and a folder of its own, and the helpers that most need.</summary>
/// <remarks>
/// A tensor in no scope can be finalized while libtorch reads it, which crashes the process. A derived class's field
/// initializers run before the scope opens, so they must make no tensor. The same goes for the scalars that TorchSharp makes
/// for <c>a + b</c> or <c>a * 2</c>, so tests use <see cref="Arithmetic"/> unless their class is in <see cref="RunsAlone"/>.
/// </remarks>
public abstract class Scoped : IDisposable
{
    private static readonly Dictionary<string, double[]> Values = ((string[])["r", "numpy", "priors", "families", "npls", "ncvreg"])
        .SelectMany(source =>
            JsonSerializer.Deserialize<Dictionary<string, double[]>>(
                File.ReadAllText(InRepository($"tests/NaCT2.Torch.Tests/Reference/expected-{source}.json"))
            )
        )
        .ToDictionary();

    private readonly DisposeScope _scope = NewDisposeScope();

    public static TheoryData<Family> Families => [.. PaperFamilies];

    /// <summary>Those that <see cref="Simulated"/> draws, and every form of NA0CT2 takes.</summary>
    public static Family[] PaperFamilies => [Family.Gaussian, Family.Binomial, Family.Poisson, Family.NegativeBinomial];

    public static TheoryData<string> MethodNames => [.. MethodCatalog.Names];

    protected string Folder { get; } = Directory.CreateTempSubdirectory("nact2-test-").FullName;

    public static string InRepository(string path)
    {
        var folder = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists(Path.Combine(folder.FullName, "NaCT2.Torch.sln")))
        {
            folder = folder.Parent;
        }

        return Path.Combine(folder.FullName, path);
    }

    public void Dispose()
    {
        _scope.Dispose();
        Directory.Delete(Folder, recursive: true);
        GC.SuppressFinalize(this);
    }

    /// <summary>A value that a script in Reference wrote.</summary>
    protected static double[] Expected(string name) => Values[name];

    protected static Tensor Given(string name, params long[] shape) =>
        Host.Upload(Values[name], CPU).view(shape.Length == 0 ? [-1] : shape);

    protected static string RealData(string path)
    {
        var root = Environment.GetEnvironmentVariable("NACT2_DATA");
        Skip.If(string.IsNullOrEmpty(root), "NACT2_DATA does not name the folder of the paper's data.");
        return Path.Combine(root, path);
    }

    public static Tensor Normal(ulong seed, params long[] shape) => NormalTensor.Draw(new RandomStream(seed), shape);

    /// <summary>0, 1, … count − 1 as int64. <c>arange</c> makes scalars that nothing keeps alive.</summary>
    protected static Tensor Counting(int count) => Host.Indices(Enumerable.Range(0, count), CPU);

    /// <summary>0, 1, … period − 1, 0, 1, … as int64, until there are <paramref name="count"/>.</summary>
    protected static Tensor Cycling(int count, int period) => Host.Indices(Enumerable.Range(0, count).Select(at => at % period), CPU);

    /// <summary>Standard normal samples, and a B with two non-zero core entries.</summary>
    protected static (TensorDataset Data, Tensor Truth) Simulated(Family family, long[] shape, int samples, ulong seed = 1)
    {
        var core = zeros([1, .. shape.Select(size => Math.Min(size, 2))], float64);
        (core.view(-1)[-1], core.view(-1)[0]) = (0.6, 1.0);
        Tensor[] factors = [.. shape.Select((size, mode) => linalg.qr(Normal(100 + (ulong)mode, 1, size, Math.Min(size, 2))).Q)];
        var truth = core.Expand(factors).squeeze(0).Times(family == Family.Binomial ? 1.6 : 0.7);
        var (x, random) = (Normal(seed, [samples, .. shape]), new RandomStream(seed + 1000));
        double[] y =
        [
            .. x.flatten(1)
                .mv(truth.flatten())
                .Read()
                .Select(eta =>
                    family switch
                    {
                        Family.Gaussian => eta + (0.3 * random.Normal()),
                        Family.Binomial => random.Uniform() * (1 + Math.Exp(-eta)) < 1 ? 1 : 0,
                        _ => Simulation.Arrivals(random, Math.Exp(eta) * (family == Family.Poisson ? 1 : random.Gamma(3) / 3)),
                    }
                ),
        ];
        return (new TensorDataset(x, Host.Upload(y, CPU)), truth);
    }

    protected static Tensor XOf(TensorDataset data) => (Tensor)data.X.Source;

    protected static void AssertClose(double[] expected, double[] actual, double tolerance)
    {
        Assert.Equal(expected.Length, actual.Length);
        Assert.All(expected.Zip(actual), pair =>
            Assert.True(Math.Abs(pair.First - pair.Second) <= tolerance, $"Expected {pair.First}, got {pair.Second}.")
        );
    }

    protected static void AssertClose(Tensor expected, Tensor actual, double tolerance) =>
        AssertClose(expected.Read(), actual.Read(), tolerance);

    protected static void AssertRefused(Func<object> action, params string[] fragments)
    {
        var message = Assert.Throws<ArgumentException>(action).Message;
        Assert.All(fragments, fragment => Assert.Contains(fragment, message, StringComparison.Ordinal));
    }

    /// <summary>Runs nact2 in this process.</summary>
    protected static (int Code, string Output, string Error) Nact2(params string[] arguments)
    {
        using StringWriter output = new(),
            error = new();
        return (App.Run(arguments, new Terminal(output, error, CancellationToken.None)), output.ToString(), error.ToString());
    }

    protected static string Succeeds(params string[] arguments)
    {
        var (code, output, error) = Nact2(arguments);
        Assert.True(code == 0, error);
        return output;
    }

    protected static string OnPath(params string[] names)
    {
        var found = names
            .SelectMany(name =>
                Environment.GetEnvironmentVariable("PATH").Split(Path.PathSeparator).Select(folder => Path.Combine(folder, name))
            )
            .FirstOrDefault(File.Exists);
        Skip.If(found is null, $"{names[0]} is not on the PATH.");
        return found;
    }

    protected static string Run(string program, params string[] arguments)
    {
        using var process = Process.Start(
            new ProcessStartInfo(program, arguments) { RedirectStandardOutput = true, RedirectStandardError = true }
        );
        var (output, error) = (process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        if (!process.WaitForExit(120_000))
        {
            process.Kill(entireProcessTree: true);
        }

        process.WaitForExit();
        Assert.True(process.ExitCode == 0, output.Result + error.Result);
        return output.Result;
    }

    /// <summary>Runs Python in the test's folder, with NumPy as np, nibabel as nib, Pillow's Image, and any further modules.</summary>
    protected string Python(string code, string modules = "sys")
    {
        var imports = $"import json, os, {modules}, numpy as np, nibabel as nib; from PIL import Image, ImageOps";
        var python = File.Exists("/usr/bin/python3") ? "/usr/bin/python3" : OnPath("python3");
        Skip.If(
            Run(python, "-c", $"try:\n  {imports}\nexcept ImportError: print('no')").Length > 0,
            $"Python lacks NumPy, nibabel, Pillow or {modules}."
        );
        return Run(python, "-c", $"{imports}\nimport sys; os.chdir(sys.argv[1])\n{code}", Folder).Trim();
    }

    protected string At(string name) => Path.Combine(Folder, name);

    protected string Written(string name, string text)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(At(name)));
        File.WriteAllText(At(name), text);
        return At(name);
    }

    protected string Saved(string name, Tensor tensor)
    {
        Directory.CreateDirectory(Path.GetDirectoryName(At(name)));
        Npy.Save(At(name), tensor);
        return At(name);
    }
}
