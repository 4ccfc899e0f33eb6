using System.Diagnostics.CodeAnalysis;
using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>A data set that has passed its checks, with all but X in managed memory.</summary>
internal class CheckedDataset
{
    public CheckedDataset(TensorDataset data, Family family)
    {
        CheckGiven(data);
        Require.ModeNames(data.ModeNames, data.X.SampleShape);
        var count = data.X.Count;
        Given = data;
        Likelihood = Likelihood.Of(family);
        YColumns = SampleValues.Columns(data.Y, DataPart.Y, count);
        Weights = SampleValues.Vector(data.Weights, DataPart.Weights, count) ?? SampleValues.Ones(count);
        Offset = SampleValues.Vector(data.Offset, DataPart.Offset, count);
        var groups = SampleValues.Vector(data.Groups, DataPart.Groups, count);
        Groups = groups is null ? CodesOf(data.ImpliedGroups) : SampleValues.Codes(groups);
        GivenFolds = SampleValues.Vector(data.Folds, DataPart.Folds, count);
        Times = SampleValues.Vector(data.Time, DataPart.Times, count);
        Covariates = SampleValues.Columns(data.Covariates, DataPart.Covariates, count);
        CheckWeights();
        Counted = SampleValues.Weighted(Weights);
        Response = Response.Of(Likelihood, YColumns, data, Weights);
        CheckFoldOptions();
        Require.That(
            Offset is null || Outputs == 1,
            "Several classes or responses take no offset. Leave it out, or give it as a covariate."
        );
    }

    /// <summary>A copy, with the groups that have since been found in the data.</summary>
    public CheckedDataset(CheckedDataset other, ImpliedGroups? implied)
    {
        Given = other.Given with { ImpliedGroups = implied };
        Likelihood = other.Likelihood;
        YColumns = other.YColumns;
        Weights = other.Weights;
        Offset = other.Offset;
        Groups = other.Given.Groups is null ? CodesOf(implied) : other.Groups;
        GivenFolds = other.GivenFolds;
        Times = other.Times;
        Covariates = other.Covariates;
        Counted = other.Counted;
        Response = other.Response;
    }

    /// <summary>The tensors that were checked, with the same samples as all else here.</summary>
    public TensorDataset Given { get; }

    /// <summary>The family that y was checked against. It does not know θ or the number of outputs.</summary>
    public Likelihood Likelihood { get; }

    public Samples X => Given.X;

    /// <summary>X with zeros outside the mask, if that has been read.</summary>
    public Samples MaskedX => Given.EntryMask is { } mask ? X.Within(mask) : X;

    /// <summary>y as it was given, [column][sample].</summary>
    public double[][] YColumns { get; }

    public Response Response { get; }

    /// <inheritdoc cref="Response.Values" />
    public double[] Y => Response.Values;

    public int Outputs => Response.Outputs;

    public double[] Weights { get; }

    public double[]? Offset { get; }

    /// <summary>Each sample's group, given or implied, numbered from 0 in order of appearance.</summary>
    public int[]? Groups { get; }

    public double[]? GivenFolds { get; }

    /// <summary>When each sample was taken, if folds are to be in time order.</summary>
    public double[]? Times { get; }

    /// <summary>[covariate][sample].</summary>
    public double[][] Covariates { get; }

    /// <summary>The samples whose weight is above zero.</summary>
    public int[] Counted { get; }

    /// <summary>The counted samples in the sets that stay together: groups, or single samples.</summary>
    public int[][] Units => [.. Counted.GroupBy(sample => Groups?[sample] ?? sample).Select(unit => unit.ToArray())];

    public static void CheckGiven([NotNull] TensorDataset? data)
    {
        Require.That(data is not null, "A data set is null. Give a TensorDataset.");
        Require.That(data is { X: not null, Y: not null }, "The data set has no X or no y. Give both.");
        data.X.CheckForm();
    }

    /// <summary>Where a sample stands in the caller's data set, counting from 0.</summary>
    public int PositionOf(int sample) => Given.Positions?[sample] ?? sample;

    /// <summary>What a message calls a sample: its name, or else its position.</summary>
    public string NameOf(int sample) => Given.SampleNames?[sample] ?? $"{PositionOf(sample)}";

    /// <summary>What a message calls a class.</summary>
    public string LabelOf(int code) => Given.ClassLabels?[code] ?? $"{code}";

    public double[] YOf(IEnumerable<int> samples) => [.. samples.Select(sample => Y[sample])];

    /// <summary>Some of the samples, with all the classes of the whole. Its tensors belong to the current scope.</summary>
    public CheckedDataset Rows(int[] rows) =>
        rows.Length == Y.Length ? this : new CheckedDataset(WithAllClasses().Rows(rows), Likelihood.Family);

    /// <summary>The <see cref="Counted"/> samples alone, likewise.</summary>
    public CheckedDataset WithoutWeightless() => Rows(Counted);

    /// <summary>The given data set with a label for each class, so that any part of it has the same outputs.</summary>
    public TensorDataset WithAllClasses() =>
        Likelihood.OutcomeKind == OutcomeKind.SeveralClasses
            ? Given with { ClassLabels = [.. Enumerable.Range(0, Outputs).Select(LabelOf)] }
            : Given;

    private static int[]? CodesOf(ImpliedGroups? implied) => implied?.Codes is { } codes ? SampleValues.Codes(codes) : null;

    private void CheckWeights()
    {
        SampleValues.CheckEach(Weights, weight => weight >= 0, "The weight", "Weights cannot be negative.");
        Require.That(
            Weights.Sum() > 0,
            "All weights are 0, or y is missing wherever they are not. Give some samples a value and a weight above 0."
        );
    }

    private void CheckFoldOptions()
    {
        SampleValues.CheckEach(
            GivenFolds ?? [],
            fold => fold >= -1 && double.IsInteger(fold),
            "The fold",
            "Number the folds from 0, with −1 for a sample that is never held out."
        );
        Require.That(
            Times is null || GivenFolds is null,
            "Both `Time` and `Folds` are given, and each says which samples are held out. Give one."
        );
        Require.That(Given.Gap >= 0, $"`Gap` is {Given.Gap}. Give the number of times to leave out, 0 or more.");
        Require.That(Given.Gap == 0 || Times is not null, "`Gap` counts times, and none are given. Give `Time` too, or leave it out.");
        Require.That(
            Times is null || Response.SurvivalTimes is null || !Times.SequenceEqual(Response.SurvivalTimes),
            "`Time` is the cox model's own time, and folds in its order would be sorted by the outcome. Give when each sample was taken, such as the date of enrolment, or leave it out."
        );
    }
}
