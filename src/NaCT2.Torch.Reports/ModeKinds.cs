using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>How a profile along a mode is drawn.</summary>
internal enum ModeKind
{
    /// <summary>A list, such as of channels: bars.</summary>
    Unordered,

    /// <summary>Such as time: a line.</summary>
    Ordered,

    /// <summary>One of the axes of a picture.</summary>
    Spatial,
}

/// <summary>Tells the kind of each mode of a sample from its name or, failing that, from the model.</summary>
internal static class ModeKinds
{
    // A shorter mode cannot show an order.
    private const int ShortestOrdered = 8;
    private const double AlikeNeighbours = 0.6;
    private const int MostProbed = 1 << 20;

    private static readonly (ModeKind Kind, string Words)[] Known =
    [
        (ModeKind.Spatial, "x y z row column col height width depth slice space"),
        (
            ModeKind.Ordered,
            "time frame lag visit second minute hour day week month year cycle age frequency wavelength emission excitation dose"
        ),
        (ModeKind.Unordered, "channel electrode sensor region variable feature band colour color gene condition"),
    ];

    public static ModeKind[] Of(StoredModel model)
    {
        var (shape, names) = (model.SampleShape, model.Summary.ModeNames);
        ModeKind Kind(int mode) =>
            names is not null && Named(names[mode]) is { } known ? known
            : mode < 3 && model.Annotations.Arrays.ContainsKey(Annotations.Affine) ? ModeKind.Spatial
            : shape[mode] < ShortestOrdered || Likeness(model, mode) < AlikeNeighbours ? ModeKind.Unordered
            : names is null ? ModeKind.Spatial
            : ModeKind.Ordered;

        // A picture needs two axes.
        ModeKind[] kinds = [.. shape.Select((_, mode) => Kind(mode))];
        var isPicture = kinds.Where((kind, mode) => kind == ModeKind.Spatial && shape[mode] > 1).Count() > 1;
        return Array.ConvertAll(kinds, kind => kind == ModeKind.Spatial && !isPicture ? ModeKind.Ordered : kind);
    }

    private static ModeKind? Named(string name) =>
        Known
            .Where(known =>
                known.Words.Split(' ').Any(word => name.ToLowerInvariant() is var given && (given == word || given == word + "s"))
            )
            .Select(known => (ModeKind?)known.Kind)
            .FirstOrDefault();

    /// <summary>The correlation between neighbours in the pattern, which is as smooth as X is, or in B if that is smoother.</summary>
    private static double Likeness(StoredModel model, int mode)
    {
        using var scope = NewDisposeScope();
        var (shape, scale) = (model.SampleShape, model.EntryScale?.Values);
        var (length, stride, entries) = ((int)shape[mode], (int)shape[(mode + 1)..].Product(), (int)shape.Product());
        double Of(double[] map, int power)
        {
            // Evenly spread lines along the mode stand for all.
            var step = (map.Length / MostProbed) | 1;
            double At(int entry) => map[entry] * Math.Pow(scale?[entry % entries] ?? 1, power);
            var fibres = Host.UploadRows(
                Enumerable
                    .Range(0, Math.Max(map.Length / length / step, 1))
                    .Select(line => Math.DivRem(line * step, stride))
                    .Select(line =>
                        Enumerable.Range(0, length).Select(at => At((((line.Quotient * length) + at) * stride) + line.Remainder)).ToArray()
                    ),
                CPU
            );
            var (centred, pairs) = (fibres - fibres.mean([1], keepdim: true), length - 1);
            return ((centred.narrow(1, 0, pairs) * centred.narrow(1, 1, pairs)).mean() / centred.Squared().mean()).FiniteOr(0).Read()[0];
        }

        return Math.Max(Of(model.Coefficients.Values, 1), model.Find(ArrayNames.Pattern) is { } pattern ? Of(pattern.Values, -1) : 0);
    }
}
