using System.Diagnostics.CodeAnalysis;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A data set that has passed its checks, with all but X in managed memory.</summary>
internal class CheckedDataset
{
    public CheckedDataset(TensorDataset data, Family family)
    {
        CheckGiven(data);
        Require.ModeNames(data.ModeNames, data.X.SampleShape);
        Given = data;
        var count = data.X.Count;

        YColumns = Columns(data.Y, "y", count);
        Weights = Vector(data.Weights, "The weights", count) ?? [.. Enumerable.Repeat(1.0, (int)count)];
        Offset = Vector(data.Offset, "The offset", count);
        Groups = Vector(data.Groups, "The groups", count) is { } groups ? Codes(groups) : null;
        GivenFolds = Vector(data.Folds, "The folds", count);
        Covariates = Columns(data.Covariates, "The covariates", count);

        Each(Weights, weight => weight >= 0, "The weight", "Weights cannot be negative.");
        Require.That(
            Weights.Sum() > 0,
            "All weights are 0, or y is missing wherever they are not. Give some samples a value and a weight above 0."
        );
        Each(
            GivenFolds ?? [],
            fold => fold >= -1 && double.IsInteger(fold),
            "The fold",
            "Number the folds from 0, with −1 for a sample that is never held out."
        );
        Response = Response.Of(family, YColumns, data, Weights);
        Require.That(
            Offset is null || Outputs == 1,
            "Several classes or responses take no offset. Leave it out, or give it as a covariate."
        );
    }

    /// <summary>The data set as the caller gave it.</summary>
    public TensorDataset Given { get; }

    public Samples X => Given.X;

    /// <summary>y as it was given, [column][sample].</summary>
    public double[][] YColumns { get; }

    public Response Response { get; }

    public double[] Y => Response.Values;

    public int Outputs => Response.Outputs;

    public double[] Weights { get; }

    public double[]? Offset { get; }

    /// <summary>Each sample's group, numbered from 0 in order of appearance.</summary>
    public int[]? Groups { get; }

    public double[]? GivenFolds { get; }

    /// <summary>[covariate][sample].</summary>
    public double[][] Covariates { get; }

    /// <summary>The samples whose weight is above zero.</summary>
    public int[] Counted => Weights.Select(weight => weight > 0).Positions();

    /// <summary>The counted samples in the sets that stay together: groups, or single samples.</summary>
    public int[][] Units => [.. Counted.GroupBy(sample => Groups?[sample] ?? sample).Select(unit => unit.ToArray())];

    public static void CheckGiven([NotNull] TensorDataset? data)
    {
        Require.That(data is not null, "A data set is null. Give a TensorDataset.");
        Require.That(data is { X: not null, Y: not null }, "The data set has no X or no y. Give both.");
        data.X.CheckForm();
    }

    public static double[]? Vector(Tensor? tensor, string name, long count)
    {
        var columns = Columns(tensor, name, count);
        Require.That(
            tensor is null || columns.Length == 1,
            $"{name} must have one value a sample, but the shape is {Text.Shape(tensor?.shape ?? [])}. Give one column."
        );
        return columns.FirstOrDefault();
    }

    public static double[][] Columns(Tensor? tensor, string name, long count, bool allowsNaN = false)
    {
        if (tensor is null)
        {
            return [];
        }

        Require.That(
            !tensor.IsInvalid,
            $"{name} cannot be read: the tensor has been disposed of. Keep it alive for as long as the data set is used."
        );
        Require.That(
            tensor.dim() is 1 or 2 && !tensor.is_complex(),
            $"{name} must be real numbers in a vector or in columns, but are {tensor.dtype} with the shape {Text.Shape(tensor.shape)}. Give one row a sample."
        );
        Require.That(
            tensor.shape[0] == count,
            $"X has {count} samples, but {char.ToLowerInvariant(name[0])}{name[1..]} {(name[^1] == 's' ? "have" : "has")} {tensor.shape[0]}. Give one row a sample."
        );
        var values = tensor.Read();
        var width = (int)(values.Length / count);
        if (Array.FindIndex(values, value => double.IsInfinity(value) || (double.IsNaN(value) && !allowsNaN)) is >= 0 and var at)
        {
            throw new ArgumentException(
                $"{name} {(name[^1] == 's' ? "have" : "has")} {Text.NotFinite(values[at])} at sample {at / width}"
                    + $"{(width > 1 ? $", column {at % width}" : "")} (counting from 0). Drop that sample or fill in the value."
            );
        }

        return
        [
            .. Enumerable
                .Range(0, width)
                .Select(column => Enumerable.Range(0, (int)count).Select(row => values[(row * width) + column]).ToArray()),
        ];
    }

    /// <summary>Numbers the labels from 0, in order of appearance.</summary>
    public static int[] Codes(double[] labels)
    {
        Dictionary<double, int> codes = [];
        return [.. labels.Select(label => codes.TryAdd(label, codes.Count) ? codes.Count - 1 : codes[label])];
    }

    public static void Each(double[] values, Predicate<double> allowed, string name, string cure)
    {
        if (Array.FindIndex(values, value => !allowed(value)) is >= 0 and var at)
        {
            throw new ArgumentException($"{name} is {Text.Number(values[at], 6)} at sample {at} (counting from 0). {cure}");
        }
    }
}
