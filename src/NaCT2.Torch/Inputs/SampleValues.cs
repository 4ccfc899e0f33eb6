using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>What a message calls a part of a data set.</summary>
/// <param name="Subject">Its name at the start of a sentence.</param>
/// <param name="IsPlural">Whether it takes "have".</param>
internal sealed record DataPart(string Subject, bool IsPlural)
{
    public static DataPart Y { get; } = new("y", IsPlural: false);

    public static DataPart Weights { get; } = new("The weights", IsPlural: true);

    public static DataPart Offset { get; } = new("The offset", IsPlural: false);

    public static DataPart Groups { get; } = new("The groups", IsPlural: true);

    public static DataPart Folds { get; } = new("The folds", IsPlural: true);

    public static DataPart Times { get; } = new("The times", IsPlural: true);

    public static DataPart Covariates { get; } = new("The covariates", IsPlural: true);

    public static DataPart Strata { get; } = new("The strata", IsPlural: true);

    public static DataPart Entries { get; } = new("The entry times", IsPlural: true);

    /// <summary>Its name within a sentence.</summary>
    public string Name => char.ToLowerInvariant(Subject[0]) + Subject[1..];

    public string Has => IsPlural ? "have" : "has";
}

/// <summary>Reads and checks the tensors that have a value, or a row of values, for each sample.</summary>
internal static class SampleValues
{
    /// <summary>[samples], or null without a tensor.</summary>
    public static double[]? Vector(Tensor? tensor, DataPart part, long count)
    {
        if (tensor is null)
        {
            return null;
        }

        var columns = Columns(tensor, part, count);
        Require.That(
            columns.Length == 1,
            $"{part.Subject} must have one value a sample, but the shape is {Text.Shape(tensor.shape)}. Give one column."
        );
        return columns[0];
    }

    /// <summary>[column][sample], with no column without a tensor.</summary>
    public static double[][] Columns(Tensor? tensor, DataPart part, long count, bool allowsNaN = false)
    {
        if (tensor is null)
        {
            return [];
        }

        CheckForm(tensor, part, count);
        var values = tensor.Read();
        var width = (int)(values.Length / count);
        var fault = Array.FindIndex(values, value => double.IsInfinity(value) || (double.IsNaN(value) && !allowsNaN));
        if (fault >= 0)
        {
            var place = width > 1 ? $"sample {fault / width}, column {fault % width}" : $"sample {fault}";
            throw new ArgumentException(
                $"{part.Subject} {part.Has} {Text.NotFinite(values[fault])} at {place} (counting from 0). Drop that sample or fill in the value."
            );
        }

        var columns = new double[width][];
        for (var column = 0; column < width; column++)
        {
            columns[column] = new double[count];
            for (var sample = 0; sample < count; sample++)
            {
                columns[column][sample] = values[(sample * width) + column];
            }
        }

        return columns;
    }

    /// <summary>Numbers the labels from 0, in order of appearance.</summary>
    public static int[] Codes<T>(IEnumerable<T> labels)
        where T : notnull
    {
        Dictionary<T, int> codeOf = [];
        List<int> codes = [];
        foreach (var label in labels)
        {
            codeOf.TryAdd(label, codeOf.Count);
            codes.Add(codeOf[label]);
        }

        return [.. codes];
    }

    /// <summary>Refuses the first value that is not allowed.</summary>
    public static void CheckEach(double[] values, Predicate<double> isAllowed, string subject, string cure)
    {
        var fault = Array.FindIndex(values, value => !isAllowed(value));
        if (fault >= 0)
        {
            throw new ArgumentException($"{subject} is {Text.Number(values[fault], 6)} at sample {fault} (counting from 0). {cure}");
        }
    }

    /// <summary>The samples whose weight is above zero.</summary>
    public static int[] Weighted(double[] weights) => weights.Select(weight => weight > 0).Positions();

    public static double[] Ones(long count) => [.. Enumerable.Repeat(1.0, (int)count)];

    private static void CheckForm(Tensor tensor, DataPart part, long count)
    {
        Require.That(
            !tensor.IsInvalid,
            $"{part.Subject} cannot be read: the tensor has been disposed of. Keep it alive for as long as the data set is used."
        );
        Require.That(
            tensor.dim() is 1 or 2 && !tensor.is_complex(),
            $"{part.Subject} must be real numbers in a vector or in columns, but are {tensor.dtype} with the shape {Text.Shape(tensor.shape)}. Give one row a sample."
        );
        Require.That(
            tensor.shape[0] == count,
            $"X has {count} samples, but {part.Name} {part.Has} {tensor.shape[0]}. Give one row a sample."
        );
    }
}
