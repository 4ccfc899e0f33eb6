using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Arrays;

/// <summary>The files that one command reads and writes, so that no output replaces an input, however either is spelled or reached.</summary>
/// <remarks><see cref="Files"/> reports to the ledger of the running command. Outside a command there is none.</remarks>
internal sealed class FileLedger : IDisposable
{
    private const int MaxLinkDepth = 64;

    // Two paths with the same size and times are one file if so many of their first bytes are equal too.
    private const int ComparedBytes = 1 << 16;

    private static readonly AsyncLocal<FileLedger?> Ambient = new();

    private readonly Lock _gate = new();
    private readonly HashSet<string> _inputs = [];
    private readonly List<string> _outputs = [];
    private readonly HashSet<string> _resumed = [];

    public FileLedger() => Ambient.Value = this;

    public static FileLedger? Current => Ambient.Value;

    /// <summary>The path with every symbolic link on it followed, whether or not the last one leads to a file yet.</summary>
    public static string RealPath(string path) => RealPath(Path.Combine(Environment.CurrentDirectory, path), depth: 0);

    /// <summary>Records an input, and refuses one that has been announced as an output.</summary>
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
            if (resumes)
            {
                _resumed.Add(real);
            }
        }
    }

    /// <summary>Refuses to write a file that has been read.</summary>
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
        Require.That(depth < MaxLinkDepth, $"{path} is a loop of symbolic links. Give another path.");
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
        if (first == second)
        {
            return true;
        }

        var left = new FileInfo(first);
        var right = new FileInfo(second);
        return left.Exists
            && right.Exists
            && left.Length == right.Length
            && left.LastWriteTimeUtc == right.LastWriteTimeUtc
            && left.CreationTimeUtc == right.CreationTimeUtc
            && FirstBytes(left).AsSpan().SequenceEqual(FirstBytes(right));
    }

    private static byte[] FirstBytes(FileInfo file)
    {
        using var reader = new BinaryReader(file.OpenRead());
        return reader.ReadBytes(ComparedBytes);
    }
}
