using NaCT2.Torch.Algebra;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>What the fixed priors take from X: each entry's deviation, and each mode's covariance. Samples count by their weights.</summary>
internal static class Moments
{
    private const long MostValues = 1 << 22;

    /// <summary>The standard deviation of each entry. That of a constant one is exactly 0.</summary>
    public static double[] Deviations(WorkingSamples x, double[] weights)
    {
        using var scope = NewDisposeScope();
        var shares = Host.Upload(weights, x.Device).Times(1 / weights.Sum()).to(x.Type);
        var origin = x.Read(Array.FindIndex(weights, weight => weight > 0), 1).flatten();
        var (shift, square, _) = Standardization.Sums(
            [.. x.Blocks()],
            (first, count) => x.Read(first, count).flatten(1),
            origin,
            shares,
            default
        );

        return (square - shift.Squared()).AtLeast(0).sqrt().Read();
    }

    /// <summary>The spectrum of X's covariance along each mode, in the given coordinates. Of a large X, it takes evenly spaced samples.</summary>
    public static Spectrum[] Spectra(WorkingSamples x, Coordinates coordinates, CheckedDataset data)
    {
        using var scope = NewDisposeScope();
        var chosen = data.Counted.Spread(MostValues / x.Shape.Product());
        var weights = Host.Column(chosen.Select(sample => data.Weights[sample]), x.Device);
        var shares = (weights / weights.sum()).to(x.Type);
        var rows = coordinates.Inward(x.Device, x.Type)(x.Read(chosen).unsqueeze(0)).reshape(chosen.Length, -1);
        var centred = ((rows - shares.t().mm(rows)) * shares.sqrt()).view([1, chosen.Length, .. x.Shape]);
        Spectrum[] spectra = [.. x.Shape.Select((_, mode) => Spectrum.Of(centred.Unfold(mode + 1)))];
        scope.MoveToOuter(spectra.SelectMany(spectrum => (Tensor[])[spectrum.Vectors, spectrum.Values]));
        return spectra;
    }
}
