using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>An estimate in the units of y. A method fits joint responses each over its own deviation, and X and the covariates centred.</summary>
internal sealed class DataUnits
{
    private readonly PlannedDataset _dataset;

    // [output][term]: the intercept of the centred data, if there is one, and then γ.
    private readonly double[][] _fixedTerms;
    private readonly int _firstCovariate;

    public DataUnits(DatasetBatch batch, PlannedDataset dataset, ScaledEstimate estimate)
    {
        using var scope = NewDisposeScope();
        _dataset = dataset;
        _firstCovariate = batch.HasIntercept ? 1 : 0;
        var scales = Host.Column(dataset.Response.Scales ?? Enumerable.Repeat(1.0, dataset.Outputs), CPU);
        var count = (int)dataset.Size.Coefficients;

        var coefficients = Host.Upload(estimate.Coefficients.AsSpan(..count), CPU, dataset.Outputs, dataset.Size.Entries) * scales;
        if (batch.Likelihood.IgnoresCommonShift)
        {
            coefficients -= coefficients.mean([0], keepdim: true);
        }

        long[] shape = [.. OutputAxis, .. dataset.Size.Shape];
        var tucker = Rescaled(estimate.Tucker, scales) ?? HostTucker.Rows(Tucker.Whole(coefficients.view([1, .. shape])))[0];
        Term = new LinearTerm(new HostArray(shape, coefficients.Read()), tucker, estimate.EntryScale);

        var contrasts = batch.Contrasts(CPU);
        var terms = Host.Upload(estimate.Coefficients.AsSpan(count..), CPU, contrasts.size(0), _firstCovariate + dataset.Covariates.Length);
        _fixedTerms = (contrasts.t().mm(terms) * scales).ReadRows();
    }

    /// <summary>B for the samples after all their transforms.</summary>
    public LinearTerm Term { get; }

    /// <summary>γ, after an axis for the outputs if there are several.</summary>
    public HostArray CovariateCoefficients =>
        new([.. OutputAxis, _dataset.Covariates.Length], [.. _fixedTerms.SelectMany(terms => terms[_firstCovariate..])]);

    private long[] OutputAxis => _dataset.Outputs == 1 ? [] : [_dataset.Outputs];

    /// <summary>A linear predictor, one output after another.</summary>
    public static double[] Eta(PlannedDataset dataset, double[] eta) =>
        dataset.Response.Scales is { } scales ? [.. eta.Select((value, row) => value * scales[row / dataset.Y.Length])] : eta;

    /// <summary>The intercepts for samples and covariates that are not centred.</summary>
    /// <param name="coefficients">B, pulled back to <see cref="PreparedX.Inputs"/>.</param>
    public HostArray Intercepts(HostArray coefficients)
    {
        var meanSample = _dataset.Prepared.InputSpread.Mean;
        var intercepts = new double[_dataset.Outputs];
        for (var output = 0; output < intercepts.Length; output++)
        {
            var terms = _fixedTerms[output];
            intercepts[output] = _firstCovariate > 0 ? terms[0] : 0;
            if (_dataset.Prepared.Preparation.Centres)
            {
                intercepts[output] -= Spans.Dot(meanSample, coefficients.Values.AsSpan(output * meanSample.Length, meanSample.Length));
                intercepts[output] -= Spans.Dot(_dataset.CovariateCentres, terms.AsSpan(_firstCovariate));
            }
        }

        return new HostArray(OutputAxis, intercepts);
    }

    private HostTucker? Rescaled(HostTucker? tucker, Tensor scales)
    {
        if (tucker is null || _dataset.Response.Scales is null)
        {
            return tucker;
        }

        var factors = Array.ConvertAll(tucker.Factors, factor => factor.ToTensor(CPU).unsqueeze(0));
        var rescaled = new Tucker(tucker.Core.ToTensor(CPU).unsqueeze(0), [factors[0] * scales, .. factors[1..]]);
        return HostTucker.Rows(rescaled.WithUnitColumns())[0];
    }
}
