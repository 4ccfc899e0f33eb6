using NaCT2.Torch.Examples;

namespace NaCT2.Torch.Tests;

[Collection(nameof(RunsAlone))]
public class ReadmeExampleTests : Scoped
{
    [Fact]
    public void The_READMEs_example_is_the_one_that_runs()
    {
        static string[] Lines(string text) => text.Split('\n', StringSplitOptions.TrimEntries | StringSplitOptions.RemoveEmptyEntries);
        var shown = Lines(File.ReadAllText(InRepository("README.md")).Split("```csharp")[1].Split("```")[0]);
        Assert.Contains(string.Join('\n', shown), string.Join('\n', Lines(File.ReadAllText(InRepository("examples/FirstFit.cs")))));

        Directory.CreateSymbolicLink(At("data"), InRepository("data"));
        var (folder, console) = (Environment.CurrentDirectory, Console.Out);
        Environment.CurrentDirectory = Folder;
        Console.SetOut(TextWriter.Null);
        try
        {
            FirstFit.Run();
        }
        finally
        {
            Environment.CurrentDirectory = folder;
            Console.SetOut(console);
        }

        Assert.InRange(TensorModel.Load(At("digits.npz")).Summary.CrossValidated.Error, 0, 0.03);
    }
}
