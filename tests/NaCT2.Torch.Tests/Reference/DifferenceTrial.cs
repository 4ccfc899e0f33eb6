using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Two ridges that each see half of X, compared on the same folds. They are equally good if both halves carry as much of the signal.</summary>
/// <param name="Samples">n.</param>
/// <param name="GroupSize">A group shares half the variance of X and of the noise.</param>
/// <param name="Ratio">The second half's coefficients over the first's.</param>
/// <param name="Repeats">How often the folds are drawn.</param>
internal sealed record DifferenceTrial(int Samples, int GroupSize, double Ratio, int Repeats = 1)
{
    private const int Entries = 10;

    /// <summary>The share of the trials in which the 95% interval excludes 0.</summary>
    public double Rejections(int trials) => Enumerable.Range(0, trials).Count(Rejects) / (double)trials;

    private bool Rejects(int trial)
    {
        using var scope = NewDisposeScope();
        var random = new RandomStream((ulong)trial);
        Tensor Normal(long count, long width) =>
            Host.Upload([.. Enumerable.Range(0, (int)(count * width)).Select(_ => random.Normal())], CPU, count, width);
        Tensor Draw(long width) =>
            Normal(Samples, width).Plus(Normal(Samples / GroupSize, width).repeat_interleave(GroupSize, 0)).Times(Math.Sqrt(0.5));
        var (first, second) = (Draw(Entries), Draw(Entries));
        var y = first.sum(1).Plus(second.sum(1).Times(Ratio)).Times(1 / Math.Sqrt(Entries)).Plus(Draw(1).squeeze(1));
        var data = new TensorDataset(first, y)
        {
            Groups = GroupSize == 1 ? null : Host.Indices(Enumerable.Range(0, Samples).Select(sample => sample / GroupSize), CPU),
        };
        var ridge = new GlmRegression
        {
            Regularizer = Regularizer.Ridge,
            Penalty = 0.2,
            Seed = trial,
        };
        var comparison = new MethodComparison([ridge]) { Repeats = Repeats };
        var other = comparison
            .Folds(data)
            .unbind(0)
            .Select(folds =>
                Host.Upload(
                    CrossValidation.Run(ridge, CrossValidation.Plan(ridge, data with { X = second, Folds = folds }, default), null, default).Eta,
                    CPU
                )
            );
        return (comparison with { Rivals = [new ExternalPredictions("other", [.. other])] })
            .Run(data)
            .Scores.Any(score => !score.IsLikeBest);
    }
}
