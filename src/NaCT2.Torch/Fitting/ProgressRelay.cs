namespace NaCT2.Torch.Fitting;

/// <summary>Progress that is passed on at once, on the thread that reports it.</summary>
internal sealed class ProgressRelay(Action<FitProgress> report) : IProgress<FitProgress>
{
    public void Report(FitProgress value) => report(value);
}

/// <summary>Progress through one part of some work.</summary>
internal static class ProgressParts
{
    /// <summary>Progress through <paramref name="size"/> steps that follow <paramref name="done"/> of <paramref name="total"/>.</summary>
    public static IProgress<FitProgress>? Part(
        this IProgress<FitProgress>? progress,
        string stage,
        double done,
        double size,
        double total
    ) =>
        progress is null
            ? null
            : new ProgressRelay(part => progress.Report(new FitProgress(stage, (done + (size * part.Fraction)) / total)));

    /// <summary>Progress from one share of the whole to another, under the part's own stages.</summary>
    public static IProgress<FitProgress>? Within(this IProgress<FitProgress>? progress, double from, double to) =>
        progress is null ? null : new ProgressRelay(part => progress.Report(part with { Fraction = from + ((to - from) * part.Fraction) }));
}
