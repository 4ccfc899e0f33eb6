using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>One method on one task.</summary>
/// <param name="Loss">As <see cref="SuiteTask.LossOf"/> gives it, unless the method failed.</param>
/// <param name="Reference">glmnet's, if the task has it.</param>
/// <param name="CoreEntries">The mean number that are not 0.</param>
/// <param name="Seconds">For all the folds of one repeat.</param>
/// <param name="Problem">Why it failed, or is in doubt.</param>
internal sealed record SuiteScore(double? Loss, double? Reference, double? CoreEntries, double? Seconds, string? Problem);

/// <summary>The scores of a <see cref="SuiteComparison"/>, [task][method], and what sums them up.</summary>
internal sealed record SuiteResult(string[] Tasks, string[] Methods, SuiteScore[][] Scores)
{
    /// <summary>The methods that fitted any task.</summary>
    private int[] Working => Methods.Select((_, method) => Scores.Any(task => task[method].Loss is not null)).Positions();

    /// <summary>The tasks that all of those fitted. Means over different tasks could not be compared.</summary>
    private int[] Common =>
        Working is [_, ..] working ? Tasks.Select((_, task) => working.All(method => Ratio(task, method) > 0)).Positions() : [];

    public static double GeometricMean(IEnumerable<double> values) => Math.Exp(values.Average(Math.Log));

    public static double Median(IEnumerable<double> values) =>
        values.Order().Skip((values.Count() - 1) / 2).Take(2 - (values.Count() % 2)).Average();

    /// <summary>The loss over glmnet's or, if the task has none, over the best method's.</summary>
    public double? Ratio(int task, int method) =>
        Scores[task][method].Loss / (Scores[task][method].Reference ?? Scores[task].Min(score => score.Loss)) is { } ratio
        && double.IsFinite(ratio)
            ? ratio
            : null;

    public ResultTable Table()
    {
        var (common, working) = (Common, Working);
        double? Over(int method, Func<IEnumerable<double>, double> summary, Func<int, int, double?> value) =>
            common.Length > 0 && working.Contains(method) ? summary(common.Select(task => value(task, method)!.Value)) : null;
        object?[] Summary(string name, Func<IEnumerable<double>, double> summary, Func<int, int, double?> value) =>
            [name, .. Methods.Select((_, method) => (object?)Over(method, summary, value)), null];
        double? Seconds(int task, int method) => Scores[task][method].Seconds;
        Series[] points =
        [
            .. common.Length == 0
                ? []
                : working.Select(method => new Series(
                    Methods[method],
                    [Over(method, GeometricMean, Seconds)!.Value],
                    [Over(method, GeometricMean, Ratio)!.Value]
                )
                {
                    Marks = true,
                }),
        ];
        var chart = new Chart(
            "accuracy-and-time",
            "Accuracy against time",
            "seconds for a task's folds",
            "held-out loss, as a ratio",
            points
        )
        {
            LogX = true,
            NamesPoints = true,
            Caption = $"Geometric means over {common.Length} tasks. Lower and further left is better.",
        };
        return new ResultTable(
            $"Held-out loss on {Tasks.Length} tasks, as a ratio",
            [new("task", "task"), .. Methods.Select(method => new Field(method, method, "0.000")), Field.Failure],
            [
                .. Tasks.Select(
                    (name, task) => (object?[])[name, .. Methods.Select((_, method) => (object?)Ratio(task, method)), Failures(task)]
                ),
                Summary("geometric mean", GeometricMean, Ratio),
                Summary("median", Median, Ratio),
                Summary("worst", Enumerable.Max, Ratio),
                Summary("mean rank", Enumerable.Average, Rank),
                Summary("seconds", GeometricMean, Seconds),
            ]
        )
        {
            Notes = [.. Notes(common)],
            Charts = points.Length == 0 ? [] : [chart],
            Extras = new()
            {
                ["scores"] = Tasks.Zip(Scores, (task, own) => KeyValuePair.Create(task, Methods.Zip(own).ToDictionary())).ToDictionary(),
            },
        };
    }

    /// <summary>From 1 for the best. Equal losses share their ranks.</summary>
    private double? Rank(int task, int method) =>
        Scores[task].Count(other => other.Loss < Scores[task][method].Loss)
        + ((Scores[task].Count(other => other.Loss == Scores[task][method].Loss) + 1) / 2.0);

    /// <summary>A refusal without the engine's list of methods to use instead, which is no advice in a comparison.</summary>
    private static string Cause(string problem) => problem.Replace(TensorEstimator.UseGeneral, "", StringComparison.Ordinal).Trim();

    private string? Failures(int task)
    {
        var causes = Methods
            .Zip(Scores[task])
            .Where(one => one.Second is { Loss: null, Problem: not null })
            .GroupBy(one => Cause(one.Second.Problem!), one => one.First)
            .ToArray();
        return causes.Length == 0
            ? null
            : string.Join(
                " ",
                causes.Select(cause => cause.Count() == Methods.Length ? cause.Key : $"{string.Join(", ", cause)}: {cause.Key}")
            );
    }

    private IEnumerable<string> Notes(int[] common)
    {
        string[] own = [.. Tasks.Where((_, task) => Scores[task].Any(score => score is { Loss: not null, Reference: null }))];
        yield return "The loss is the deviance; for survival it is 1 − concordance, and for several responses the mean squared error over the variance. It is divided by "
            + (
                own.Length == 0 ? "that of the better of cv.glmnet's ridge and lasso."
                : own.Length == Tasks.Length ? "that of the best method on each task."
                : $"that of the better of cv.glmnet's ridge and lasso, and in {Text.List(own)} by that of the best method."
            );
        yield return $"The last five rows are over the {common.Length} tasks that every working method fitted. The seconds are a geometric mean, for all the folds of one repeat.";
        foreach (var (method, name) in Methods.Index())
        {
            if (
                Tasks.Where((_, task) => Scores[task][method] is { Loss: not null, Problem: not null }).ToArray() is
                { Length: > 0 } doubtful
            )
            {
                yield return $"Some fits of {name} did not converge, in {Text.List(doubtful)}.";
            }
        }
    }
}
