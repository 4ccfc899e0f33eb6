using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Takes an estimate for the standardized data back to the data's own units.</summary>
internal sealed class DataUnits(DatasetBatch batch, PlannedDataset dataset)
{
    /// <summary>B, the intercepts and γ, each with a first axis for the outputs if there are several, and the decomposition of B.</summary>
    public (HostArray Coefficients, HostArray Intercepts, HostArray Covariates, HostTucker Tucker) Of(ScaledEstimate estimate)
    {
        using var scope = NewDisposeScope();
        var (outputs, entries, standardization) = (dataset.Outputs, (int)dataset.Size.Entries, dataset.Standardization);
        long[] leading = outputs == 1 ? [] : [outputs],
            shape = [.. leading, .. dataset.Size.Shape];
        var scales = Host.Column(dataset.Response.Scales ?? Enumerable.Repeat(1.0, outputs), CPU);
        var scaled = Host.Upload(estimate.Coefficients.AsSpan(..(outputs * entries)), CPU, outputs, entries) * scales;
        scaled = batch.Likelihood.Family == Family.Multinomial ? scaled - scaled.mean([0], keepdim: true) : scaled;

        var (contrasts, first) = (batch.Contrasts(CPU), batch.HasIntercept ? 1 : 0);
        var terms =
            contrasts
                .t()
                .mm(
                    Host.Upload(
                        estimate.Coefficients.AsSpan((outputs * entries)..),
                        CPU,
                        contrasts.size(0),
                        first + dataset.Covariates.Length
                    )
                ) * scales;
        var (rows, fixedTerms) = (scaled.ReadRows(), terms.ReadRows());
        double Intercept(int output) =>
            (batch.HasIntercept ? fixedTerms[output][0] : 0)
            - Spans.Dot(standardization.Centre, rows[output])
            - Spans.Dot(dataset.CovariateCentres, fixedTerms[output].AsSpan(first));

        var coefficients = standardization.Scale is null ? scaled : scaled / Host.Upload(standardization.Scale, CPU);
        return (
            new HostArray(shape, coefficients.Read()),
            new HostArray(leading, [.. Enumerable.Range(0, outputs).Select(Intercept)]),
            new HostArray([.. leading, dataset.Covariates.Length], [.. fixedTerms.SelectMany(own => own[first..])]),
            Rescaled(estimate.Tucker, scales) ?? HostTucker.Rows(Tucker.Whole(scaled.view([1, .. shape])))[0]
        );
    }

    /// <summary>A linear predictor, one output after another.</summary>
    public double[] Eta(double[] eta) =>
        dataset.Response.Scales is { } scales ? [.. eta.Select((value, row) => value * scales[row / dataset.Y.Length])] : eta;

    private HostTucker? Rescaled(HostTucker? tucker, Tensor scales)
    {
        if (tucker is null || dataset.Response.Scales is null)
        {
            return tucker;
        }

        var factors = Array.ConvertAll(tucker.Factors, factor => factor.ToTensor(CPU).unsqueeze(0));
        return HostTucker.Rows(
            new Tucker(tucker.Core.ToTensor(CPU).unsqueeze(0), [factors[0] * scales, .. factors[1..]]).WithUnitColumns()
        )[0];
    }
}
