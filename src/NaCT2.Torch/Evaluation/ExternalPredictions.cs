using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>Another program's held-out predictions, made on the folds that <see cref="MethodComparison.Folds"/> gives. The tensors stay the caller's.</summary>
/// <param name="Name">Its row's name.</param>
/// <param name="Means">
/// For each repeat, [samples] or [samples, classes or responses], as <see cref="TensorModel.Predict"/> would give them. They may be NaN for a sample that is never held out.
/// </param>
public sealed record ExternalPredictions(string Name, IReadOnlyList<Tensor> Means)
{
    // A prediction of exactly 0 or 1 that is wrong would have an infinite deviance.
    private const double Least = 1e-15;

    // Probabilities from a file may have been rounded.
    private const double SumTolerance = 0.01;

    /// <summary>One repeat's predictions as linear predictors, one output after another.</summary>
    internal double[] Eta(int repeat, CheckedDataset observed, double[] weights)
    {
        var part = new DataPart($"The predictions of {Name}", IsPlural: true);
        var columns = SampleValues.Columns(Means[repeat], part, weights.Length, allowsNaN: true);
        Require.That(
            columns.Length == observed.Outputs,
            $"{Name} has {columns.Length} predictions for each sample, and {observed.Outputs} are needed: one, or one for each class or response."
        );
        var link = observed.Likelihood.LinkFunction;
        foreach (var sample in SampleValues.Weighted(weights))
        {
            if (Fault(Array.ConvertAll(columns, column => column[sample]), link) is { } fault)
            {
                var inRepeat = Means.Count > 1 ? $" in repeat {repeat}" : "";
                throw new ArgumentException($"The prediction of {Name} for sample {observed.NameOf(sample)}{inRepeat} {fault}.");
            }
        }

        return [.. columns.SelectMany(column => column.Select((mean, sample) => weights[sample] > 0 ? Link(mean, link) : 0))];
    }

    /// <summary>Why one sample's values cannot be means under a link, if so.</summary>
    private static string? Fault(double[] means, LinkFunction link) =>
        link switch
        {
            _ when means.Any(double.IsNaN) => "is missing. Give one for every sample that is held out",
            LinkFunction.Logit or LinkFunction.Softmax when means.Any(mean => mean is < 0 or > 1) =>
                "is not between 0 and 1. Give probabilities, and not labels or logits",
            LinkFunction.Softmax when Math.Abs(means.Sum() - 1) > SumTolerance => "does not sum to 1 over the classes. Give probabilities",
            LinkFunction.Log when means.Any(mean => mean < 0) => "is below 0. Give the mean or the relative risk, and not its logarithm",
            _ => null,
        };

    private static double Link(double mean, LinkFunction link) =>
        link switch
        {
            LinkFunction.Identity => mean,
            LinkFunction.Logit => Math.Log(Math.Max(mean, Least) / Math.Max(1 - mean, Least)),
            LinkFunction.Log or LinkFunction.Softmax => Math.Log(Math.Max(mean, Least)),
            _ => throw new NotSupportedException($"Predictions under the {link} link cannot be compared."),
        };
}
