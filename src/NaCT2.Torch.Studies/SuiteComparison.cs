using System.Text.Json.Serialization;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>Methods compared on many data sets. Its arms are the methods, and its replicates the tasks.</summary>
internal sealed record SuiteComparison : Experiment
{
    public required TensorEstimator[] Estimators { get; init; }

    public required string[] Tasks { get; init; }

    public required string[] TaskHashes { get; init; }

    /// <summary>How often the folds are drawn, for a task that has none of its own.</summary>
    public int Repeats { get; init; } = 1;

    [JsonIgnore]
    public SuiteTask[] Folders { get; init; } = [];

    public static SuiteComparison Of(SuiteTask[] tasks, TensorEstimator[] methods) =>
        new()
        {
            Name = "comparison",
            Count = tasks.Length,
            Estimators = [.. methods.DistinctBy(method => method.Method)],
            Folders = tasks,
            Tasks = Array.ConvertAll(tasks, task => task.Name),
            TaskHashes = Array.ConvertAll(tasks, task => task.Hash()),
        };

    public override string[] AllArms() => Array.ConvertAll(Estimators, method => method.Method);

    public override int BatchSize() => 1;

    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation) =>
        Array.ConvertAll(indices, index => One(Array.Find(Estimators, method => method.Method == arm)!, index, progress, cancellation));

    public override ResultTable Summarize(ILookup<string, Piece> pieces) => Result(pieces).Table();

    public SuiteResult Result(ILookup<string, Piece> pieces)
    {
        SuiteScore ScoreOf(string arm, int task) =>
            pieces[arm].Single(piece => piece.Replicate.Index == task).Replicate is var found
            && found.Values is [var loss, var reference, var entries, var seconds]
                ? new SuiteScore(loss, reference > 0 ? reference : null, double.IsNaN(entries) ? null : entries, seconds, found.Problem)
                : new SuiteScore(null, null, null, null, found.Problem);
        return new SuiteResult(Tasks, Arms(), [.. Tasks.Select((_, task) => Array.ConvertAll(Arms(), arm => ScoreOf(arm, task)))]);
    }

    /// <summary>Gaps in a task's X are filled in.</summary>
    private Replicate One(TensorEstimator method, int index, IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        try
        {
            var (task, reference) = (Folders[index], Folders[index].Reference());
            var (data, folds) = task.Load();
            var estimator = Configured(method, task.Family) with { FillMissing = data.X.Read(0, data.X.Count).isnan().any().AnyTrue() };
            var row = new MethodComparison([estimator]) { GivenFolds = folds, Repeats = folds is null ? Repeats : 1 }
                .Run(data, progress, cancellation)
                .Scores[0];
            var doubt = row.KindedWarnings.FirstOrDefault(warning => warning.Kind == WarningKind.NotConverged)?.Text;
            return row.Score is { } score
                ? new Replicate(
                    index,
                    [SuiteTask.LossOf(score), reference ?? 0, row.CoreEntries - row.CoreZeros ?? double.NaN, row.Seconds!.Value],
                    doubt
                )
                : new Replicate(index, null, row.Failure);
        }
        catch (Exception error) when (error is ArgumentException or IOException or UnauthorizedAccessException)
        {
            return new Replicate(index, null, error.Message);
        }
    }
}
