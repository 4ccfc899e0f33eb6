using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>The files that one command reads and writes, so that no output replaces an input, however either is spelled or reached.</summary>
/// <remarks><see cref="Files"/> reports to the ledger of the running command. Outside a command there is none.</remarks>
internal sealed class FileLedger : IDisposable
{
    private static readonly AsyncLocal<FileLedger?> Ambient = new();

    private readonly Lock _gate = new();
    private readonly HashSet<string> _inputs = [];
    private readonly List<string> _outputs = [];
    private readonly HashSet<string> _resumed = [];

    public FileLedger() => Ambient.Value = this;

    public static FileLedger? Current => Ambient.Value;

    /// <summary>The path with every symbolic link on it followed, whether or not the last one leads to a file yet.</summary>
    public static string RealPath(string path) => RealPath(Path.Combine(Environment.CurrentDirectory, path), depth: 0);

    public void Reads(string path)
    {
        lock (_gate)
        {
            var real = RealPath(path);
            if (!_resumed.Contains(real) && _inputs.Add(real))
            {
                Require.That(!_outputs.Exists(output => AreSame(output, real)), Refusal(path));
            }
        }
    }

    /// <summary>Announces an output, before any work is done for it.</summary>
    /// <param name="path">The file.</param>
    /// <param name="resumes">Whether it is a log, which the command goes on to read and extend.</param>
    public void WillWrite(string path, bool resumes = false)
    {
        lock (_gate)
        {
            var real = RealPath(path);
            Writes(path);
            Require.That(!_outputs.Contains(real), $"{path} is given as an output twice. Write each to a file of its own.");
            _outputs.Add(real);
            _resumed.UnionWith(resumes ? [real] : []);
        }
    }

    public void Writes(string path)
    {
        lock (_gate)
        {
            var real = RealPath(path);
            Require.That(!File.Exists(real) || !_inputs.Any(input => AreSame(input, real)), Refusal(path));
        }
    }

    public void Dispose() => Ambient.Value = null;

    private static string Refusal(string path) =>
        $"{path} is an output, and also an input, which writing would destroy. Write to another file.";

    private static string RealPath(string path, int depth)
    {
        Require.That(depth < 64, $"{path} is a loop of symbolic links. Give another path.");
        if (Path.GetDirectoryName(path) is not { } parent)
        {
            return path;
        }

        var folder = RealPath(parent, depth);
        var whole = Path.GetFullPath(Path.Combine(folder, Path.GetFileName(path)));
        return new FileInfo(whole).LinkTarget is { } target ? RealPath(Path.Combine(folder, target), depth + 1) : whole;
    }

    /// <summary>A hard link, a second mount or another letter case gives one file two paths. Both then show the same times and bytes.</summary>
    private static bool AreSame(string first, string second)
    {
        FileInfo left = new(first),
            right = new(second);
        static byte[] Start(FileInfo file)
        {
            using var reader = new BinaryReader(file.OpenRead());
            return reader.ReadBytes(1 << 16);
        }

        return first == second
            || (
                left.Exists
                && right.Exists
                && (left.Length, left.LastWriteTimeUtc, left.CreationTimeUtc)
                    == (right.Length, right.LastWriteTimeUtc, right.CreationTimeUtc)
                && Start(left).AsSpan().SequenceEqual(Start(right))
            );
    }
}
