using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>Makes the coordinates of each prior from the fit that it builds on, and says which priors are worth trying on one X.</summary>
/// <remarks>Several threads may use it at once.</remarks>
internal sealed class PriorCatalog(WorkingSamples x, CheckedDataset data)
{
    private readonly Lazy<double[]> _deviations = new(() => Moments.Deviations(x, data.Weights));
    private readonly System.Collections.Concurrent.ConcurrentDictionary<bool, Lazy<ModeCovariances>> _covariances = [];

    /// <summary>Whether the entries differ enough in scale for standardizing to matter.</summary>
    public bool HasMixedScales => _deviations.Value.Max() > 2 * _deviations.Value.Where(deviation => deviation > 0).DefaultIfEmpty().Min();

    /// <summary>Whether B has two modes or more that are longer than 1.</summary>
    public bool HasModes => x.Shape.Append(data.Outputs).Count(size => size > 1) >= 2;

    /// <summary>The ordered modes. If X shows none, B may still be smooth along any that is long enough.</summary>
    public int[] SmoothModes =>
        (
            x.Layout.Neighbours.AreOrdered.Contains(true)
                ? x.Layout.Neighbours.AreOrdered
                : x.Shape.Select(size => size >= Neighbours.ShortestOrdered)
        ).Positions();

    public static bool IsLearned(Prior prior) => prior is Prior.LowRank or Prior.Slices or Prior.Sparse;

    /// <summary>Whether X is about uncorrelated along every mode, so that its covariances give the plain prior again.</summary>
    public bool IsWhite(PriorFit? parent) => Covariances(parent).IsWhite;

    /// <summary>The coordinates of <paramref name="prior"/>. A fixed prior takes only the scale of its parent, and a learned one each member's own fit.</summary>
    public Coordinates Make(Prior prior, PriorFit? parent)
    {
        using var scope = NewDisposeScope();
        var scale = ScaleOf(parent);
        return prior switch
        {
            Prior.Plain => scale,
            Prior.Standardized => scale.Then([PriorLayers.Standardized(x.Shape, _deviations.Value)]),
            Prior.AlongData => scale.Then(Covariances(parent).Along),
            Prior.Whitened => scale.Then(Covariances(parent).Against),
            Prior.Smooth => scale.Then(Smooth(32, 0.7)),
            Prior.VerySmooth => scale.Then(Smooth(12, 1.2)),
            Prior.LowRank => LowRank(parent!),
            Prior.Slices => Weighted(parent!, PriorLayers.Slices),
            _ => Weighted(parent!, fit => [PriorLayers.Sparse(fit)]),
        };
    }

    private Coordinates ScaleOf(PriorFit? parent) => parent?.Scale ?? new(x.Shape, []);

    private IEnumerable<Layer> Smooth(double parts, double narrowest) =>
        SmoothModes.Select(mode => PriorLayers.Smooth(mode, x.Shape[mode], Math.Max(x.Shape[mode] / parts, narrowest)));

    /// <summary>Weights that are learned from B go outside the fixed prior, in place of those of the round before.</summary>
    private Coordinates Weighted(PriorFit parent, Func<Tensor, Layer[]> learn)
    {
        var outer = parent.Scale.Layers.Length;
        var fixedLayers = parent.Coordinates.Layers.Skip(outer + (parent.Prior == Prior.Sparse ? 1 : 0));
        return parent.Scale.Then([.. learn(parent.Outside(outer, x.Device)), .. fixedLayers]);
    }

    /// <summary>The directions are learned inside the fixed prior's coordinates, so that it still shapes all else. A later round trusts them more.</summary>
    private Coordinates LowRank(PriorFit parent)
    {
        var (modes, isFirst) = (parent.Coordinates.InnerShape.Count(size => size > 1), parent.Prior != Prior.LowRank);
        var fixedLayers = parent.Coordinates.Layers[..parent.OuterLayers];
        var (power, floor) = isFirst ? (1.0, 1e-2) : (2.0, 1e-3);
        return new Coordinates(x.Shape, fixedLayers).Then(
            PriorLayers.LowRank(parent.Outside(fixedLayers.Length, x.Device), power / Math.Max(modes, 2), floor)
        );
    }

    private ModeCovariances Covariances(PriorFit? parent) =>
        _covariances
            .GetOrAdd(parent?.Standardizing is not null, _ => new(() =>
                {
                    using var scope = NewDisposeScope();
                    var spectra = Moments.Spectra(x, ScaleOf(parent), data).Index().Where(mode => mode.Item.Size > 1).ToArray();
                    Layer[] Powers(double power, double floor) =>
                        [.. spectra.Select(mode => PriorLayers.Power(mode.Index, mode.Item, power, floor))];

                    // Sampling alone spreads the eigenvalues of a white mode up to (1 + √(I / its vectors))².
                    var values = (double)data.Counted.Length * x.Shape.Product();
                    var isWhite = spectra.All(mode =>
                        mode.Item.Values.Read().Max() < 1.2 * Math.Pow(1 + (mode.Item.Size / Math.Sqrt(Math.Min(values, 1 << 22))), 2)
                    );
                    return new ModeCovariances(Powers(0.5, 1e-3), Powers(-0.5, 1e-2), isWhite);
                }))
            .Value;

    private sealed record ModeCovariances(Layer[] Along, Layer[] Against, bool IsWhite);
}
