using System.Runtime.InteropServices;
using System.Text;
using System.Text.Json;
using System.Text.Json.Nodes;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>Part <paramref name="Number"/> of <paramref name="Of"/>, counting from 1. It takes every Of-th replicate.</summary>
internal sealed record Shard(int Number, int Of)
{
    public static Shard Whole { get; } = new(1, 1);

    public static Shard Parse(string text) =>
        text.Split('/') is [var left, var right]
        && int.TryParse(left, out var number)
        && int.TryParse(right, out var of)
        && number >= 1
        && number <= of
        && of <= 1_000_000
            ? new Shard(number, of)
            : throw new ArgumentException($"The shard is '{text}'. Give I/N with I from 1 to N, such as 2/8.");

    public int[] Indices(int count) => [.. Enumerable.Range(0, count).Where(index => index % Of == Number - 1)];

    public override string ToString() => $"{Number}/{Of}";
}

/// <summary>Finished work as JSON lines: the settings, and then a line for each piece. A last line that was cut off counts for nothing.</summary>
internal sealed record WorkLog(Experiment Experiment, Shard Shard, List<Piece> Pieces)
{
    private const int Version = 1;

    /// <summary>The pieces of this shard that are not done.</summary>
    public IEnumerable<(string Arm, int Index)> Missing =>
        Experiment
            .Arms()
            .SelectMany(arm => Shard.Indices(Experiment.Count).Select(index => (arm, index)))
            .Except(Pieces.Select(piece => (piece.Arm, piece.Replicate.Index)));

    public ILookup<string, Piece> Ordered =>
        Pieces
            .OrderBy(piece => Array.IndexOf(Experiment.AllArms(), piece.Arm))
            .ThenBy(piece => piece.Replicate.Index)
            .ToLookup(piece => piece.Arm);

    public static WorkLog Read(string path)
    {
        using var stream = Files.Open(path);
        return Read(stream, path);
    }

    /// <summary>Reads a log, and leaves the stream at the end of its last whole line.</summary>
    public static WorkLog Read(Stream stream, string path)
    {
        WorkLog? log = null;
        var (line, number, end) = (new MemoryStream(), 0, 0L);
        try
        {
            for (var next = stream.ReadByte(); next >= 0; next = stream.ReadByte())
            {
                line.WriteByte((byte)next);
                if (next == '\n')
                {
                    var json = Encoding.UTF8.GetString(line.GetBuffer(), 0, (int)line.Length).Trim('\uFEFF', ' ', '\r', '\n');
                    (number, end) = (number + 1, stream.Position);
                    line.SetLength(0);
                    log =
                        json.Length == 0 ? log
                        : log is null ? Begin(json, path)
                        : log.With(json);
                }
            }
        }
        catch (Exception error) when (error is JsonException or NotSupportedException)
        {
            throw new ArgumentException(
                $"{path}, line {number} is not what nact2 writes to a log. Give a file that `ExperimentRunner.Run` wrote.",
                error
            );
        }

        stream.Position = end;
        return log ?? throw new ArgumentException($"{path} is not a log of finished work. Give a file that `ExperimentRunner.Run` wrote.");
    }

    /// <summary>The settings in which another log differs from this one, if any.</summary>
    public string? Difference(Experiment other)
    {
        JsonObject own = JsonSerializer.SerializeToNode(Experiment, Json.Compact)!.AsObject(),
            theirs = JsonSerializer.SerializeToNode(other, Json.Compact)!.AsObject();
        var keys = own.Concat(theirs)
            .Select(setting => setting.Key)
            .Distinct()
            .Where(key => !JsonNode.DeepEquals(own[key], theirs[key]))
            .ToArray();
        return keys.Length == 0 ? null : string.Join(", ", keys);
    }

    public void WriteHeader(Stream stream) => WriteLine(stream, new Header(Version, Experiment, Shard));

    public static void WritePiece(Stream stream, Piece piece) =>
        WriteLine(
            stream,
            new Entry(
                piece.Arm,
                piece.Replicate.Index,
                piece.Seconds,
                piece.Replicate.Problem,
                piece.Replicate.Values is { } values ? MemoryMarshal.AsBytes(values.AsSpan()).ToArray() : null
            )
        );

    public void Save(string path) => Files.Write(path, stream =>
        {
            WriteHeader(stream);
            Pieces.ForEach(piece => WritePiece(stream, piece));
        });

    /// <summary>Joins the shards of one run, or names each that is missing, repeated, unfinished or from other settings.</summary>
    public static WorkLog Merge(IReadOnlyList<string> paths)
    {
        var logs = paths.Select(path => (Path: path, Log: Read(path))).ToArray();
        var usual = logs.MaxBy(one =>
            logs.Count(other => other.Log.Shard.Of == one.Log.Shard.Of && other.Log.Difference(one.Log.Experiment) is null)
        );
        string? Difference(WorkLog log) => log.Shard.Of != usual.Log.Shard.Of ? "number of shards" : log.Difference(usual.Log.Experiment);
        var own = logs.Where(one => Difference(one.Log) is null).ToLookup(one => one.Log.Shard);
        string[] problems =
        [
            .. logs.Where(one => Difference(one.Log) is not null)
                .Select(one =>
                    $"{one.Path} (shard {one.Log.Shard}) is from other settings than {usual.Path}: {Difference(one.Log)}. Leave it out."
                ),
            .. own.Where(same => same.Count() > 1)
                .Select(same => $"Shard {same.Key} is repeated, in {string.Join(" and ", same.Select(one => one.Path))}. Give it once."),
            .. Enumerable
                .Range(1, usual.Log.Shard.Of)
                .Select(number => usual.Log.Shard with { Number = number })
                .Where(shard => !own.Contains(shard))
                .Select(shard => $"Shard {shard} is missing. Run it."),
            .. own.SelectMany(same => same)
                .Where(one => one.Log.Missing.Any())
                .Select(one =>
                    $"Shard {one.Log.Shard} in {one.Path} is unfinished, with {one.Log.Missing.Count()} fits to go. Run it again to resume."
                ),
        ];
        Require.That(problems.Length == 0, string.Join(Environment.NewLine, problems));
        return new WorkLog(usual.Log.Experiment, Shard.Whole, [.. logs.SelectMany(one => one.Log.Pieces)]);
    }

    private static void WriteLine<T>(Stream stream, T value) =>
        stream.Write([.. JsonSerializer.SerializeToUtf8Bytes(value, Json.Compact), (byte)'\n']);

    private static WorkLog Begin(string json, string path)
    {
        var header = JsonSerializer.Deserialize<Header>(json, Json.Compact);
        Require.That(
            !(header?.LogVersion > Version),
            $"{path} is in log format {header?.LogVersion}, and this release reads {Version}. Update NaCT2.Torch."
        );
        return header is { Settings.Count: > 0, Shard.Of: > 0 }
            ? new WorkLog(header.Settings, header.Shard, [])
            : throw new JsonException();
    }

    private WorkLog With(string json)
    {
        var entry = JsonSerializer.Deserialize<Entry>(json, Json.Compact) is { Arm: not null } read ? read : throw new JsonException();
        if (!Pieces.Exists(piece => piece.Replicate.Index == entry.Index && piece.Arm == entry.Arm))
        {
            Pieces.Add(
                new Piece(
                    entry.Arm,
                    new Replicate(
                        entry.Index,
                        entry.Values is null ? null : MemoryMarshal.Cast<byte, double>(entry.Values).ToArray(),
                        entry.Problem
                    ),
                    entry.Seconds
                )
            );
        }

        return this;
    }

    private sealed record Header(int LogVersion, Experiment Settings, Shard Shard);

    /// <summary>The values are little-endian float64, in base64.</summary>
    private sealed record Entry(string Arm, int Index, double Seconds, string? Problem, byte[]? Values);
}
