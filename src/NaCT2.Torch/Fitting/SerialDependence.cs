using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>Notices folds that part neighbours in a series, or the repeats of one subject, so that a held-out sample has its like in the training set.</summary>
/// <remarks>Sorted rows make neighbours alike too. So X has to stay alike once what y explains of it is taken out.</remarks>
internal static class SerialDependence
{
    // The least correlations between neighbours, of y and of X, and the standard errors by which each must be above 0.
    private const double AlikeOutcomes = 0.3;
    private const double AlikeSamples = 0.2;
    private const double StandardErrors = 3;

    // Outcomes this alike have been sorted, often by finer grades than y shows. Where the groups are known, that is the likelier cause.
    private const double SortedOutcomes = 0.95;

    // With fewer samples nothing can be told. Folds that part under a third of the neighbours hold out whole stretches.
    private const int FewestSamples = 20;
    private const double LeastPartedShare = 1.0 / 3;

    // So many samples in a row, and entries of each, are enough to tell. The entries count as no more independent ones than the last.
    private const int FewestRead = 40;
    private const int MostRead = 500;
    private const long MostValuesRead = 1 << 25;
    private const long MostEntries = 512;
    private const int MostIndependentEntries = 9;

    public static FitWarning? Warning(CheckedDataset data, FoldPlan plan)
    {
        var counted = data.Counted;
        if (plan.IsInTimeOrder || counted.Length < FewestSamples || Parted(plan, counted).Length < LeastPartedShare * counted.Length)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        var ofY = NeighbourCorrelation(CentredOutcomes(data, counted), Parted(plan, counted));
        if (!IsAlike(ofY, AlikeOutcomes, counted.Length) || (data.Groups is not null && ofY > SortedOutcomes))
        {
            return null;
        }

        var affordable = Math.Clamp(MostValuesRead / data.X.Entries, FewestRead, MostRead);
        var run = counted[..(int)Math.Min(counted.Length, affordable)];
        var x = Centred(cat([.. run.Select(sample => Thinned(data.MaskedX, sample))], 0));
        var y = CentredOutcomes(data, run);
        var unexplained = x - y.mm(linalg.pinv(y, 1e-9).mm(x));
        var ofX = NeighbourCorrelation(unexplained, Parted(plan, run));
        if (!IsAlike(ofX, AlikeSamples, (double)run.Length * Math.Min(x.size(1), MostIndependentEntries)))
        {
            return null;
        }

        return new FitWarning(
            WarningKind.NeighboursParted,
            $"Neighbouring samples are alike, in y (correlation {Text.Number(ofY, 2)}) and in X ({Text.Number(ofX, 2)}), as in a time series or in repeats of one subject. "
                + "The folds part them, so the held-out score may be far too good. Give `Time` for a series, or hold out whole stretches or subjects, with `Groups` or `Folds`."
        );
    }

    /// <summary>The places in <paramref name="samples"/> whose next sample is in another fold.</summary>
    private static int[] Parted(FoldPlan plan, int[] samples) =>
        samples.Zip(samples.Skip(1), (one, next) => plan.ScoringFold[one] != plan.ScoringFold[next]).Positions();

    private static bool IsAlike(double correlation, double least, double count) =>
        correlation > Math.Max(least, StandardErrors / Math.Sqrt(count));

    /// <summary>[samples, outputs]. Survival times are skewed, and stand by their roots.</summary>
    private static Tensor CentredOutcomes(CheckedDataset data, int[] samples)
    {
        var rows = data.Response.SurvivalTimes is { } times ? Array.ConvertAll(times, time => Math.Sqrt(time)) : data.Response.Rows;
        var y = Host.Upload(rows, CPU, rows.Length / data.Y.Length, data.Y.Length).t();
        return Centred(y.index_select(0, Host.Indices(samples, CPU)));
    }

    /// <summary>A gap becomes 0. TorchSharp's nanmean would crash the process.</summary>
    private static Tensor Centred(Tensor rows)
    {
        var means = rows.FiniteOr(0).sum([0L]) / rows.isfinite().sum([0L]);
        return (rows - means).FiniteOr(0);
    }

    /// <summary>Evenly spread entries of one sample, [1, entries].</summary>
    private static Tensor Thinned(Samples x, int sample)
    {
        using var scope = NewDisposeScope();

        // An odd step does not fall into step with a mode whose length is a power of two.
        var step = (x.Entries / MostEntries) | 1;
        return scope.MoveToOuter(x.Read(sample, 1).flatten(1).slice(1, 0, x.Entries, step).to(float64, CPU, copy: true));
    }

    /// <summary>The mean, over the columns that vary, of the correlation between each given row and the next.</summary>
    private static double NeighbourCorrelation(Tensor centred, int[] rows)
    {
        var indices = Host.Indices(rows, CPU);
        var following = centred.narrow(0, 1, centred.size(0) - 1);
        var covariances = (centred.index_select(0, indices) * following.index_select(0, indices)).mean([0]);
        var variances = centred.Squared().mean([0]);
        var varies = variances.gt(variances.max().Times(1e-20));
        return Math.Min((covariances / variances).masked_select(varies).mean().FiniteOr(0).Read()[0], 1);
    }
}
