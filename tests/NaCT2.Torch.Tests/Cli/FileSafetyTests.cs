using NaCT2.Torch.Cli;

namespace NaCT2.Torch.Tests;

public class FileSafetyTests : Scoped
{
    [SkippableFact]
    public void No_command_writes_over_a_file_that_it_reads_however_it_is_reached()
    {
        Skip.If(OperatingSystem.IsWindows(), "Links need a privilege on Windows.");
        var data = Simulated(Family.Gaussian, [2, 3], 40).Data;
        string x = Saved("x.npy", XOf(data)),
            y = Saved("y.npy", data.Y),
            w = Saved("w.npy", ones(40)),
            model = At("m.npz");
        Succeeds("fit", x, y, "--method", "ridge", "--out", model);
        Directory.CreateSymbolicLink(At("again"), Folder);
        string[][] commands =
        [
            ["fit", x, y, "--weights", w],
            ["predict", model, x],
            ["export", model],
            ["report", model, x, y],
            ["compare", x, y, "--methods", "ridge"],
            ["bootstrap", model, x, y, "--draws", "2"],
        ];
        foreach (var command in commands)
        {
            foreach (var input in command.Where(File.Exists))
            {
                var (before, name) = (File.ReadAllBytes(input), Path.GetFileName(input));
                var link = File.CreateSymbolicLink(At($"{command[0]}-{name}"), input).FullName;
                Assert.All([input, link, At($"again/{name}"), At($"./{name}")], output =>
                    Assert.Equal(2, Nact2([.. command, "--out", output]).Code)
                );
                Assert.Equal(before, File.ReadAllBytes(input));
            }
        }
    }

    [SkippableFact]
    public void An_old_output_keeps_its_permissions_and_its_link()
    {
        if (OperatingSystem.IsWindows())
        {
            throw new SkipException("Windows has no file modes.");
        }

        File.SetUnixFileMode(Written("private.npy", ""), UnixFileMode.UserRead | UnixFileMode.UserWrite);
        Npy.Save(File.CreateSymbolicLink(At("link.npy"), At("private.npy")).FullName, ones(3));
        Assert.Equal([3], Npy.Load(At("private.npy")).shape);
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(At("private.npy")));
    }

    [Theory]
    [InlineData("version `GLIBC_2.34' not found", "glibc 2.34")]
    [InlineData("version `GLIBCXX_3.4.30' not found", "GCC 12")]
    [InlineData("Library not loaded: libomp.dylib", "brew install")]
    public void A_loader_error_gets_its_cure(string cause, string cure) => Assert.Contains(cure, Libtorch.Advice(cause));
}
