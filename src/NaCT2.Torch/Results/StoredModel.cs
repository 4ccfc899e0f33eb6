using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>A fitted model in managed memory: exactly what its file holds.</summary>
/// <param name="Summary">How the fit went.</param>
/// <param name="Options">The estimator that made it.</param>
/// <param name="Scaling">What is done to a sample first.</param>
/// <param name="UsesOffset">Whether it was fitted with an offset.</param>
/// <param name="Arrays">Its arrays, by their names in the file.</param>
internal sealed record StoredModel(
    FitSummary Summary,
    IMethod Options,
    Scaling Scaling,
    bool UsesOffset,
    Dictionary<string, HostArray> Arrays
)
{
    public Annotations Annotations { get; init; } = Annotations.None;

    public HostArray Coefficients => Arrays[ArrayNames.Coefficients];

    /// <summary>B with zeros outside the mask, where X is always zero and a low-rank B says nothing.</summary>
    public HostArray MaskedCoefficients =>
        Annotations.Arrays.GetValueOrDefault(Annotations.Mask) is { } mask
            ? Coefficients with
            {
                Values = [.. Coefficients.Values.Zip(mask.Values, (value, inside) => inside == 0 ? 0 : value)],
            }
            : Coefficients;

    public double Intercept => Arrays[ArrayNames.Intercept].Values[0];

    public double[] CovariateCoefficients => Arrays[ArrayNames.Covariates].Values;

    public HostArray Core => Arrays[ArrayNames.Core];

    public HostArray[] Factors => [.. Coefficients.Shape.Select((_, mode) => Arrays[ArrayNames.Factor(mode)])];

    public Likelihood Likelihood => Likelihood.For(Summary.Family, Summary.Settings.Theta);

    public bool IsLinear => Options.Predictor.IsLinear;

    public HostArray? Find(string name) => Arrays.GetValueOrDefault(name);

    /// <summary>η for each sample, as float64 on the samples' device.</summary>
    public Tensor LinearPredictor(Samples x, Tensor? covariates, Tensor? offset)
    {
        ArgumentNullException.ThrowIfNull(x);
        x.CheckForm();
        CheckShape(x.SampleShape);
        var (columns, known) = (
            CheckedDataset.Columns(covariates, "The covariates", x.Count),
            CheckedDataset.Vector(offset, "The offset", x.Count)
        );
        Require.That(
            columns.Length == CovariateCoefficients.Length,
            $"The model was fitted with {CovariateCoefficients.Length} covariates, but {columns.Length} were given. Give the same ones, in the same order."
        );
        Require.That(
            !UsesOffset || known is not null,
            "The model was fitted with an offset. Give one for these samples too; zeros give the rate without it."
        );
        known ??= new double[x.Count];
        foreach (var (column, coefficient) in columns.Zip(CovariateCoefficients))
        {
            Spans.AddScaled(known, coefficient, column);
        }

        using var scope = NewDisposeScope();
        var eta = Host.Upload(known, x.Device).Plus(Intercept);
        var tensorTerm = Options.Predictor.TensorTerm(this, x.Device);
        foreach (var (first, count) in x.Blocks(x.Device))
        {
            using var step = NewDisposeScope();
            var block = x.Read(first, count).to(float64).flatten(1);
            if (!double.IsFinite(block.sum().Read()[0]))
            {
                x.CheckFinite();
            }

            eta.narrow(0, first, count).Accumulate(tensorTerm(Scaling == Scaling.PerSample ? Standardization.EachSample(block) : block));
        }

        Require.That(
            !eta.isfinite().logical_not().AnyTrue(),
            "X is so large that a prediction overflows. Give X in the units that the model was fitted in."
        );
        return scope.MoveToOuter(eta);
    }

    public void CheckShape(long[] shape) =>
        Require.That(
            shape.SequenceEqual(Coefficients.Shape),
            $"The model takes samples of {Text.Shape(Coefficients.Shape)}, but these are {Text.Shape(shape)}. Give X as [samples, {string.Join(", ", Coefficients.Shape)}]."
        );

    public Metrics Score(TensorDataset data)
    {
        var observed = new CheckedDataset(data, Summary.Family);
        using var eta = LinearPredictor(data.X, data.Covariates, data.Offset);
        return Metrics.Of(Likelihood, eta.Read(), observed, observed.Weights);
    }

    /// <summary>What is wrong with a state that was read from a file, if anything.</summary>
    public string? Flaw()
    {
        long[] shape = [.. Summary.Shape];
        var ranks = Find(ArrayNames.Core)?.Shape ?? [];
        if (shape.Length == 0 || ranks.Length != shape.Length || ranks.Concat(shape).Min() < 1)
        {
            return "its core does not match the shape of a sample";
        }

        (string Name, long[] Shape, bool Needed)[] expected =
        [
            (ArrayNames.Coefficients, shape, true),
            (ArrayNames.Intercept, [], true),
            (ArrayNames.MeanSample, shape, true),
            (ArrayNames.Covariates, [Find(ArrayNames.Covariates)?.Values.Length ?? 0], true),
            .. shape.Select((size, mode) => (ArrayNames.Factor(mode), new[] { size, ranks[mode] }, true)),
            (ArrayNames.EntryScale, shape, Scaling == Scaling.PerEntry),
            .. Options.Predictor.OwnArrays(this).Select(array => (array.Name, array.Shape, true)),
            (Annotations.Mask, shape, false),
            (Annotations.Affine, [4, 4], false),
        ];
        var all = Arrays.Concat(Annotations.Arrays).ToDictionary();
        var wrong = expected
            .Where(array => all.TryGetValue(array.Name, out var found) ? !found.Shape.SequenceEqual(array.Shape) : array.Needed)
            .Select(array => array.Name)
            .Concat(all.Where(array => !array.Value.Values.All(double.IsFinite)).Select(array => array.Key))
            .FirstOrDefault();
        return wrong is not null ? $"{wrong} is missing, has the wrong shape or is not finite"
            : Summary.Family == Family.NegativeBinomial && !(Summary.Settings.Theta > 0) ? "theta is missing"
            : Options.Predictor.MissingSetting(Summary.Settings) is { } setting ? $"{setting} is missing"
            : Summary.ClassLabels is not (null or [not null, not null]) ? "it does not have two class labels"
            : null;
    }
}
