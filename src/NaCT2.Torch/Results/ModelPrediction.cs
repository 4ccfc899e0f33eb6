using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>What a model predicts for new samples.</summary>
internal static class ModelPrediction
{
    /// <summary>η for each sample, one output after another, as float64 on the samples' device.</summary>
    public static Tensor LinearPredictor(this StoredModel model, Samples x, Tensor? covariates, Tensor? offset)
    {
        model.CheckSamples(x);
        var columns = SampleValues.Columns(covariates, DataPart.Covariates, x.Count);
        var offsets = SampleValues.Vector(offset, DataPart.Offset, x.Count);
        Require.That(
            columns.Length == model.CovariateCount,
            $"The model was fitted with {model.CovariateCount} covariates, but {columns.Length} were given. Give the same ones, in the same order."
        );
        Require.That(
            !model.UsesOffset || offsets is not null,
            "The model was fitted with an offset. Give one for these samples too; zeros give the rate without it."
        );

        using var scope = NewDisposeScope();
        offsets ??= new double[x.Count];
        var fixedParts = Enumerable.Range(0, model.Outputs).Select(output => model.FixedPart(output, columns, offsets));
        var eta = Host.UploadRows(fixedParts, x.Device);
        eta.Accumulate(TensorTerms.Of(model, x));
        Require.That(
            !eta.isfinite().logical_not().AnyTrue(),
            "X is so large that a prediction overflows. Give X in the units that the model was fitted in."
        );
        return scope.MoveToOuter(eta.flatten());
    }

    /// <summary>The same for a data set, in managed memory.</summary>
    public static double[] LinearPredictor(this StoredModel model, TensorDataset data)
    {
        using var eta = model.LinearPredictor(data.X, data.Covariates, data.Offset);
        return eta.Read();
    }

    /// <summary>The intercept, the covariates' term and the offset of each sample, for one output.</summary>
    public static double[] FixedPart(this StoredModel model, int output, double[][] covariates, double[] offset)
    {
        var intercept = model.Intercepts[output];
        var sums = Array.ConvertAll(offset, value => value + intercept);
        var coefficients = model.CovariateCoefficients.Skip(output * model.CovariateCount);
        foreach (var (column, coefficient) in covariates.Zip(coefficients))
        {
            Spans.AddScaled(sums, coefficient, column);
        }

        return sums;
    }

    /// <summary>The mean response: [samples], or [samples, outputs].</summary>
    public static Tensor Mean(this StoredModel model, Tensor eta)
    {
        var means = model.Likelihood.Mean(eta);
        return model.Outputs == 1 ? means : means.view(model.Outputs, -1).t().contiguous();
    }

    /// <summary>The model, made to fill gaps with its mean sample unless it has fill values of its own.</summary>
    public static StoredModel WithGapFilling(this StoredModel model)
    {
        if (model.Transforms.Any(transform => transform.TakesGaps))
        {
            return model;
        }

        // The mean sample is that of the samples as they meet B.
        var applied = model.AppliedTransforms;
        Require.That(
            applied.All(transform => transform is EntrywiseTransform),
            "The model scales or transforms each sample as a whole, and so has no means to fill gaps with. Refit it with `FillMissing`."
        );
        var filling = new GapFilling(model.Arrays[ArrayNames.MeanSample]);
        return model with { Transforms = [.. applied, filling, .. model.Transforms[applied.Length..]] };
    }

    /// <summary>Refuses what is no X, or has samples of another shape than the model takes.</summary>
    public static void CheckSamples(this StoredModel model, Samples x)
    {
        ArgumentNullException.ThrowIfNull(x);
        x.CheckForm();
        model.CheckShape(x.SampleShape);
    }

    public static void CheckShape(this StoredModel model, long[] shape) =>
        Require.That(
            shape.SequenceEqual(model.SampleShape),
            $"The model takes samples of {Text.Shape(model.SampleShape)}, but these are {Text.Shape(shape)}. Give X as [samples, {string.Join(", ", model.SampleShape)}]."
        );
}
