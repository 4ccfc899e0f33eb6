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
    private const double Sure = 3;

    // Outcomes this alike have been sorted, often by finer grades than y shows. Where the groups are known, that is the likelier cause.
    private const double SortedOutcomes = 0.95;

    // So many samples in a row, and entries of each, are enough to tell.
    private const int MostSamples = 500;
    private const long MostValuesRead = 1 << 25;
    private const long MostEntries = 512;

    public static string? Warning(CheckedDataset data, FoldPlan plan)
    {
        var counted = data.Counted;
        int[] Parted(int[] samples) => samples.Zip(samples.Skip(1), (one, next) => plan.FoldOf[one] != plan.FoldOf[next]).Positions();
        if (counted.Length < 20 || 3 * Parted(counted).Length < counted.Length)
        {
            return null;
        }

        using var scope = NewDisposeScope();
        var rows = data.Response.Times is null ? data.Response.Rows : Array.ConvertAll(data.Response.Times, time => Math.Sqrt(time));
        var y = Host.Upload(rows, CPU, rows.Length / data.Y.Length, data.Y.Length).t();
        Tensor Outcomes(int[] samples) => Centred(y.index_select(0, Host.Indices(samples, CPU)));
        var ofY = Neighbours(Outcomes(counted), Parted(counted));
        if (!IsAlike(ofY, AlikeOutcomes, counted.Length) || (data.Groups is not null && ofY > SortedOutcomes))
        {
            return null;
        }

        var run = counted[..(int)Math.Min(counted.Length, Math.Clamp(MostValuesRead / data.X.Entries, 40, MostSamples))];
        var (x, outcomes) = (Centred(cat([.. run.Select(sample => Thinned(data.X, sample))], 0)), Outcomes(run));
        var ofX = Neighbours(x - outcomes.mm(linalg.pinv(outcomes, 1e-9).mm(x)), Parted(run));
        return IsAlike(ofX, AlikeSamples, (double)run.Length * Math.Min(x.size(1), 9))
            ? $"Neighbouring samples are alike, in y (correlation {Text.Number(ofY, 2)}) and in X ({Text.Number(ofX, 2)}), as in a time series or in repeats of one subject. "
                + "The folds part them, so the held-out score may be far too good. Hold out whole stretches or subjects, with --groups or --folds."
            : null;
    }

    private static bool IsAlike(double correlation, double least, double count) => correlation > Math.Max(least, Sure / Math.Sqrt(count));

    /// <summary>A gap becomes 0. TorchSharp's nanmean would crash the process.</summary>
    private static Tensor Centred(Tensor rows) => (rows - (rows.FiniteOr(0).sum([0L]) / rows.isfinite().sum([0L]))).FiniteOr(0);

    private static Tensor Thinned(Samples x, int sample)
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(
            x.Read(sample, 1).flatten(1).slice(1, 0, x.Entries, (x.Entries / MostEntries) | 1).to(float64, CPU, copy: true)
        );
    }

    /// <summary>The mean, over the columns that vary, of the correlation between each given row and the next.</summary>
    private static double Neighbours(Tensor centred, int[] rows)
    {
        var (first, variances) = (Host.Indices(rows, CPU), centred.Squared().mean([0]));
        var products = (centred.index_select(0, first) * centred.narrow(0, 1, centred.size(0) - 1).index_select(0, first)).mean([0]);
        var varies = variances.gt(variances.max().Times(1e-20));
        return Math.Min((products / variances).masked_select(varies).mean().FiniteOr(0).Read()[0], 1);
    }
}
