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

    /// <summary>One repeat's predictions as linear predictors, one output after another.</summary>
    internal double[] Eta(int repeat, CheckedDataset observed, Family family, double[] weights)
    {
        var columns = CheckedDataset.Columns(Means[repeat], $"The predictions of {Name}", weights.Length, allowsNaN: true);
        Require.That(
            columns.Length == observed.Outputs,
            $"{Name} has {columns.Length} predictions for each sample, and {observed.Outputs} are needed: one, or one for each class or response."
        );
        foreach (var sample in weights.Select(weight => weight > 0).Positions())
        {
            var own = Array.ConvertAll(columns, column => column[sample]);
            var fault = family switch
            {
                _ when own.Any(double.IsNaN) => "is missing. Give one for every sample that is held out",
                Family.Binomial or Family.Multinomial when own.Any(value => value is < 0 or > 1) =>
                    "is not between 0 and 1. Give probabilities, and not labels or logits",
                Family.Multinomial when Math.Abs(own.Sum() - 1) > 0.01 => "does not sum to 1 over the classes. Give probabilities",
                not Family.Gaussian when own.Any(value => value < 0) =>
                    "is below 0. Give the mean or the relative risk, and not its logarithm",
                _ => null,
            };
            if (fault is not null)
            {
                throw new ArgumentException(
                    $"The prediction of {Name} for sample {observed.Given.SampleNames?[sample] ?? $"{sample}"}{(Means.Count > 1 ? $" in repeat {repeat}" : "")} {fault}."
                );
            }
        }

        double Link(double mean) =>
            family switch
            {
                Family.Gaussian => mean,
                Family.Binomial => Math.Log(Math.Max(mean, Least) / Math.Max(1 - mean, Least)),
                _ => Math.Log(Math.Max(mean, Least)),
            };
        return [.. columns.SelectMany(column => column.Select((mean, sample) => weights[sample] > 0 ? Link(mean) : 0))];
    }
}
