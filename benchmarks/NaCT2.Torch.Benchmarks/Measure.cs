using System.ComponentModel;
using System.Diagnostics;
using System.Globalization;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Timing, and running other programs.</summary>
internal static class Measure
{
    /// <summary>Runs the named measurements, or all, each with a folder for its files.</summary>
    public static int RunNamed(OrderedDictionary<string, Action<string>> all, string[] names)
    {
        if (names.Except(all.Keys).Any())
        {
            Console.Error.WriteLine($"Choose among: {string.Join(", ", all.Keys)}.");
            return 2;
        }

        foreach (var (name, work) in all.Where(one => names.Length == 0 || names.Contains(one.Key)))
        {
            using var scope = NewDisposeScope();
            var folder = Directory.CreateTempSubdirectory("nact2-");
            try
            {
                work(folder.FullName);
            }
            catch (Exception error) when (error is NotSupportedException or Win32Exception)
            {
                Console.WriteLine($"Skipped {name}: {error.Message}");
            }
            finally
            {
                folder.Delete(recursive: true);
            }
        }

        return 0;
    }

    /// <summary>The median seconds of several runs.</summary>
    public static double Seconds(Action work, int runs = 5) =>
        Enumerable
            .Range(0, runs)
            .Select(_ =>
            {
                var clock = Stopwatch.StartNew();
                work();
                return clock.Elapsed.TotalSeconds;
            })
            .Order()
            .ElementAt(runs / 2);

    /// <summary>The numbers on a program's last line.</summary>
    public static double[] Program(string program, params object[] arguments) =>
        [.. Output(program, arguments).Trim().Split('\n')[^1].Split(' ').Select(word => double.Parse(word, CultureInfo.InvariantCulture))];

    /// <summary>What a program prints.</summary>
    public static string Output(string program, params object[] arguments)
    {
        using var process = Process.Start(
            new ProcessStartInfo(program, arguments.Select(argument => $"{argument}"))
            {
                RedirectStandardOutput = true,
                RedirectStandardError = true,
            }
        )!;
        var errors = process.StandardError.ReadToEndAsync();
        var output = process.StandardOutput.ReadToEnd();
        process.WaitForExit();
        return process.ExitCode == 0
            ? output
            : throw new NotSupportedException($"{program} failed: {string.Join(" ", errors.Result.Trim().Split('\n').TakeLast(2))}");
    }

    public static string Folder(string variable) =>
        Environment.GetEnvironmentVariable(variable) ?? throw new NotSupportedException($"{variable} is not set.");
}
