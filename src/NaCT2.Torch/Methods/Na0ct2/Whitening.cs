using NaCT2.Torch.Algebra;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Coordinates for B in which a plain distance is about that of the predictions, and a tensor of low rank keeps its rank.</summary>
/// <remarks>
/// Along each mode, B is multiplied by the deviation of each slice of X, and then by a root of the slices' correlation matrix.
/// It has one set of values for each of some data sets. Its tensors belong to the scope in which it is made.
/// </remarks>
/// <param name="EntryScales">[sets, 1, entries] in float64: what takes B, after the matrices, to X as the pipeline holds it.</param>
/// <param name="SliceScales">The part of that along each long mode, [sets, 1, I]. The rest is the scale of the leading prior.</param>
/// <param name="Roots">For each long mode, in float64.</param>
/// <param name="InverseRoots">Their inverses, in X's type.</param>
internal sealed record Whitening(Tensor EntryScales, Tensor[] SliceScales, ModeMatrix[] Roots, ModeMatrix[] InverseRoots)
{
    // The square root would be right if X's covariance were the product of its modes'. Those each count all that the entries share, and so overstate it.
    private const double Power = 0.25;

    // This is added to the eigenvalues, whose mean is 1.
    private const double Floor = 1e-2;

    // A slice that hardly varies counts as this share of the median deviation, so that its profile is not mostly noise.
    private const double LeastDeviation = 0.5;

    /// <summary>For each data set of a batch, on the scale of its leading prior.</summary>
    public static Whitening Of(References references)
    {
        var areStandardized = Array.ConvertAll(references.Blend.Sets, set => set.Leader.IsStandardized);
        var byScale = areStandardized.Distinct().ToDictionary(scale => scale, scale => OnScale(references, scale));
        var ofSets = Array.ConvertAll(areStandardized, scale => byScale[scale]);
        int[] modes = [.. Enumerable.Range(0, references.Catalog.LongModes.Length)];
        return new Whitening(
            cat([.. ofSets.Select(one => one.EntryScales)], 0),
            Array.ConvertAll(modes, mode => cat([.. ofSets.Select(one => one.SliceScales[mode])], 0)),
            Array.ConvertAll(modes, mode => ModeMatrix.Join([.. ofSets.Select(one => one.Roots[mode])], sets: 1)),
            Array.ConvertAll(modes, mode => ModeMatrix.Join([.. ofSets.Select(one => one.InverseRoots[mode])], sets: 1))
        );
    }

    /// <summary>That of some of the data sets.</summary>
    public Whitening Only(Tensor sets)
    {
        Tensor Select(Tensor values) => values.index_select(0, sets);
        return new Whitening(
            Select(EntryScales),
            Array.ConvertAll(SliceScales, Select),
            Array.ConvertAll(Roots, matrix => matrix.Map(Select)),
            Array.ConvertAll(InverseRoots, matrix => matrix.Map(Select))
        );
    }

    /// <summary>B in these coordinates: [members, outputs × entries] to [members, 1, outputs × entries], in float64.</summary>
    public Tensor Apply(Tensor coefficients)
    {
        var scaled = coefficients.reshape(EntryScales.size(0), -1, EntryScales.size(2)) / EntryScales;
        return ModeMatrix.OnModes(Roots, scaled).reshape(coefficients.size(0), 1, -1);
    }

    /// <summary>A factor in these coordinates, [members, I, R], as one of B over the scale of its leading prior, in float64.</summary>
    /// <param name="factor">The factor.</param>
    /// <param name="mode">Its place among a sample's long modes.</param>
    public Tensor Undo(Tensor factor, int mode)
    {
        // The profiles of all members of a data set are columns of one matrix.
        var columns = factor.mT.reshape(EntryScales.size(0), -1, factor.size(1)).mT;
        var undone = InverseRoots[mode].Apply(columns) * SliceScales[mode].mT;
        return undone.mT.reshape(factor.size(0), -1, factor.size(1)).mT;
    }

    private static Whitening OnScale(References references, bool isStandardized)
    {
        var (x, catalog) = (references.X, references.Catalog);
        var priorScale = catalog.Scale(isStandardized).to(float64);
        var variances = (Host.Upload(x.Layout.Deviations(), CPU) * priorScale.to(CPU)).Squared().view([1, .. x.Shape]);
        Tensor SliceScale(int mode)
        {
            var deviations = variances.Unfold(mode).sum(2).sqrt().Read();
            var weights = Host.Upload(EntryWeights.Standardized(deviations, LeastDeviation), CPU, 1, 1, deviations.Length);
            return (weights / weights.min()).Send(x.Device);
        }

        var sliceScales = Array.ConvertAll(catalog.LongModes, SliceScale);
        var entryScales = sliceScales.Length == 0 ? priorScale : priorScale * Modes.Kronecker(sliceScales);
        var spectra = catalog.SpectraUnder(entryScales.to(x.Type));
        ModeMatrix[] Powers(double power, ScalarType type) =>
            Array.ConvertAll(spectra, spectrum => ModeMatrix.Power(spectrum, power, Floor, type, isPrior: false));

        return new Whitening(entryScales, sliceScales, Powers(Power, float64), Powers(-Power, x.Type));
    }
}
