using System.Diagnostics;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>Runs one shard of an experiment in batches, and appends each finished batch to a log, from which a later run resumes.</summary>
internal static class ExperimentRunner
{
    public static WorkLog Run(
        Experiment experiment,
        Shard shard,
        string? logPath,
        IProgress<FitProgress>? progress,
        CancellationToken cancellation
    )
    {
        Require.Positive(experiment.Count, "The number of repeats");
        var log = new WorkLog(experiment, shard, []);
        var total = log.Missing.Count();
        using var file = logPath is null ? null : Open(logPath, ref log);
        var size = experiment.BatchSize();
        foreach (var batch in log.Missing.GroupBy(piece => piece.Arm).SelectMany(arm => arm.Chunk(size)).ToArray())
        {
            var (arm, done, clock) = (batch[0].Arm, log.Pieces.Count, Stopwatch.StartNew());
            var replicates = log.Experiment.Run(
                arm,
                [.. batch.Select(piece => piece.Index)],
                progress.Part(arm, done, batch.Length, total),
                cancellation
            );
            Piece[] pieces = [.. replicates.Select(replicate => new Piece(arm, replicate, clock.Elapsed.TotalSeconds / batch.Length))];
            log.Pieces.AddRange(pieces);
            if (file is not null)
            {
                Array.ForEach(pieces, piece => WorkLog.WritePiece(file, piece));
                file.Flush(flushToDisk: true);
            }
        }

        return log;
    }

    private static FileStream Open(string path, ref WorkLog log)
    {
        Files.CheckWritable(path);
        if (!File.Exists(path) || new FileInfo(path).Length == 0)
        {
            log.Save(path);
        }

        var file = new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.None);
        try
        {
            var kept = WorkLog.Read(file, path);
            log = log with { Experiment = log.Experiment.Continuing(kept.Experiment) };
            var difference = kept.Shard != log.Shard ? $"shard {kept.Shard}" : kept.Difference(log.Experiment);
            Require.That(
                difference is null,
                $"{path} holds work from other settings ({difference}). Give another log, or delete this one."
            );
            file.SetLength(file.Position);
            log.Pieces.AddRange(kept.Pieces);
            return file;
        }
        catch
        {
            file.Dispose();
            throw;
        }
    }
}
