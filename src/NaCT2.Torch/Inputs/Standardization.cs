using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>How X is centred and scaled before a solver sees it, learned in one pass that copies only blocks.</summary>
/// <remarks>Scaling all entries by one number would change no fit, since every default is relative to the data. It is left out.</remarks>
internal sealed class Standardization
{
    private const long MostValuesInDouble = 1 << 22;

    private readonly Scaling _scaling;
    private readonly bool _centres;

    /// <summary>Also finds any NaN or infinity. Only per-entry scales depend on <paramref name="weights"/>.</summary>
    public Standardization(Samples x, Scaling scaling, bool centres, double[] weights, long budget, CancellationToken cancellation)
    {
        (_scaling, _centres) = (scaling, centres);
        using var scope = NewDisposeScope();
        weights = scaling == Scaling.PerEntry ? weights : [.. weights.Select(_ => 1.0)];

        // Within a block, a large X is summed in its own precision.
        var type = x.Count * x.Entries > MostValuesInDouble ? x.WorkingType : float64;
        var shares = Host.Upload(weights, x.Device).Times(1 / weights.Sum()).to(type);
        Tensor Rows(long first, long count)
        {
            var rows = x.Read(first, count).to(type).flatten(1);
            return scaling == Scaling.PerSample ? EachSample(rows) : rows;
        }

        // Sums about one sample keep their digits when the mean is large, and make a constant entry's variance exactly 0.
        var origin = Rows(Array.FindIndex(weights, weight => weight > 0), 1).squeeze(0);
        Tensor shift = zeros_like(origin, float64),
            square = zeros_like(origin, float64);
        foreach (var (first, count) in x.Blocks(x.Device, budget))
        {
            cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            Tensor deviations = Rows(first, count) - origin,
                part = shares.narrow(0, first, count);
            shift.Accumulate(part.matmul(deviations));
            square.Accumulate(part.matmul(deviations.mul_(deviations)));
        }

        if (!double.IsFinite(square.sum().Read()[0]))
        {
            x.CheckFinite();
            throw new ArgumentException("X has values so large that their squares overflow. Give X in larger units.");
        }

        Mean = origin.Plus(shift).Read();
        var variance = (square - shift.Squared()).AtLeast(0).Read();
        Scale = scaling == Scaling.PerEntry ? [.. variance.Select(value => value > 0 ? Math.Sqrt(value) : 1)] : null;
        IsConstant = variance.All(value => value == 0);
        var energy = variance
            .Select((value, entry) => (value + (centres ? 0 : Mean[entry] * Mean[entry])) / Math.Pow(Scale?[entry] ?? 1, 2))
            .Sum();
        Energy = energy > 0 ? energy : 1;
    }

    /// <summary>The mean sample, after any per-sample step.</summary>
    public double[] Mean { get; }

    /// <summary>What each entry is divided by, under per-entry scaling.</summary>
    public double[]? Scale { get; }

    /// <summary>The mean squared norm of a sample as the solver sees it. Penalty grids are relative to it.</summary>
    public double Energy { get; }

    /// <summary>Whether all samples are the same.</summary>
    public bool IsConstant { get; }

    /// <summary>What is subtracted from a scaled sample.</summary>
    public double[] Centre => [.. Mean.Select((value, entry) => _centres ? value / (Scale?[entry] ?? 1) : 0)];

    /// <summary>Gives each row of [samples, entries] a mean of 0 and a deviation of 1. A constant row becomes 0.</summary>
    public static Tensor EachSample(Tensor rows)
    {
        var shifted = rows - rows.narrow(1, 0, 1);
        var centred = shifted - shifted.mean([1], keepdim: true);
        var variance = centred.Squared().mean([1], keepdim: true);
        return centred * variance.Fill(variance.logical_not(), 1).rsqrt();
    }

    /// <summary>Scales [samples, entries] without centring it. The result is the input itself when there is no scaling.</summary>
    public Tensor Scaled(Tensor rows) =>
        _scaling switch
        {
            Scaling.PerSample => EachSample(rows),
            Scaling.PerEntry => rows / Host.Upload(Scale, rows.device).to(rows.dtype),
            _ => rows,
        };
}
