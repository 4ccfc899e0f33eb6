using NaCT2.Torch.Algebra;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>The priors that need no y, on one X. Several threads may use it at once, and its tensors belong to the scope in which it is made.</summary>
internal sealed class PriorCatalog
{
    // More values than these hardly change a mode's covariance.
    private const long MostValues = 1 << 20;

    // Standardizing would blow up an entry that hardly varies, so it counts as this share of the median deviation in its units.
    private const double LeastDeviation = 0.1;

    // These are added to a mode's eigenvalues, whose mean is 1: so that no direction is ruled out, and so that none that is mostly noise is blown up.
    private const double AlongDataFloor = 1e-3;
    private const double WhitenedFloor = 1e-2;

    // Neighbours that are this alike mark an ordered mode. It is low, since a smooth prior that does not help just gets no weight.
    private const double OrderedLikeness = 0.1;

    // A smooth prior's width is a share of a mode's length: one keeps features of a few positions, and the other only regions.
    // The least widths keep them apart from the plain prior, and from each other, on a short mode.
    private const double SmoothShare = 1.0 / 32;
    private const double LeastSmoothWidth = 0.7;
    private const double VerySmoothShare = 1.0 / 12;
    private const double LeastVerySmoothWidth = 1.2;

    private readonly CentredSamples _x;
    private readonly double[] _sampleWeights;
    private readonly PipelineOptions _options;
    private readonly Dictionary<bool, ScaledMoments> _scales;
    private readonly Dictionary<Prior, ModeMatrix[]> _smoothing;
    private readonly Dictionary<FixedPrior, PriorCovariance> _fixed;

    /// <param name="x">X.</param>
    /// <param name="weights">The samples' weights.</param>
    /// <param name="priors">The fixed priors that will be asked for.</param>
    /// <param name="options">What is switched off.</param>
    /// <param name="gramType">The type of a prior's X·Σ·Xᵀ, or null if that is not to be formed.</param>
    public PriorCatalog(CentredSamples x, double[] weights, FixedPrior[] priors, PipelineOptions options, Func<FixedPrior, ScalarType?> gramType)
    {
        _x = x;
        _sampleWeights = weights;
        _options = options;
        Fixed = priors;
        LongModes = x.Shape.Select(size => size > 1).Positions();
        using var cores = Workers.Reserve();
        bool[] scales = [.. priors.Select(prior => prior.IsStandardized).Distinct()];
        var moments = Workers.MapTensors(scales.Length, x.Device, at => Moments(scales[at]), found => found.Tensors);
        _scales = scales.Zip(moments).ToDictionary();

        // A smooth prior has the same matrices on both scales.
        var kinds = priors.Select(prior => prior.Prior).Where(kind => kind is Prior.Smooth or Prior.VerySmooth).Distinct();
        _smoothing = kinds.ToDictionary(kind => kind, kind => Array.ConvertAll(LongModes, mode => Smoothing(mode, kind)));
        var made = Workers.MapTensors(priors.Length, x.Device, at => WithGram(Make(priors[at]), gramType(priors[at])), prior => prior.Tensors);
        _fixed = priors.Zip(made).ToDictionary();
    }

    public FixedPrior[] Fixed { get; }

    /// <summary>The modes that have more than one position.</summary>
    public int[] LongModes { get; }

    public PriorCovariance this[FixedPrior prior] => _fixed[prior];

    /// <summary>The weight of each entry, [1, 1, entries]: 1, or 1 / SD.</summary>
    public Tensor Scale(bool isStandardized) => _scales[isStandardized].Weights;

    /// <summary>The spectrum of X's covariance along each of the <see cref="LongModes"/>, with its entries times the weights, [1, 1, entries].</summary>
    public Spectrum[] SpectraUnder(Tensor weights)
    {
        var chosen = _x.Layout.Counted.Spread(MostValues / _x.Entries);
        var total = chosen.Sum(sample => _sampleWeights[sample]);
        var shares = Host.Column(chosen.Select(sample => _sampleWeights[sample] / total), _x.Device).to(_x.Type);
        var rows = _x.Rows(chosen).mul_(weights.squeeze(0));
        var centred = rows.sub_(shares.t().mm(rows)).mul_(shares.sqrt()).view([1, chosen.Length, .. _x.Shape]);
        return Array.ConvertAll(LongModes, mode => Spectrum.Of(centred.Unfold(mode + 1)));
    }

    /// <summary>A fixed prior's trial on each of so many data sets.</summary>
    public IEnumerable<Trial> Trials(FixedPrior prior, int sets) =>
        Enumerable.Range(0, sets).Select(set => new Trial(set, [], prior.Chain, _fixed[prior]));

    private ScaledMoments Moments(bool isStandardized)
    {
        var weights = ones([1, 1, _x.Entries], _x.Type, _x.Device);
        if (isStandardized)
        {
            var leastShare = _options.Uses(Parts.LeastDeviation) ? LeastDeviation : 0;
            weights.copy_(Host.Upload(EntryWeights.Standardized(_x.Layout.Deviations(), leastShare), _x.Device));
        }

        var needsSpectra = Fixed.Any(prior => prior.IsStandardized == isStandardized && (prior.Prior is Prior.AlongData or Prior.Whitened));
        return new ScaledMoments(weights, needsSpectra ? SpectraUnder(weights) : []);
    }

    private PriorCovariance Make(FixedPrior prior)
    {
        var spectra = _scales[prior.IsStandardized].Spectra;
        ModeMatrix[] modes = prior.Prior switch
        {
            Prior.AlongData => Array.ConvertAll(spectra, spectrum => ModeMatrix.Power(spectrum, 0.5, AlongDataFloor, _x.Type)),
            Prior.Whitened => Array.ConvertAll(spectra, spectrum => ModeMatrix.Power(spectrum, -0.5, WhitenedFloor, _x.Type)),
            Prior.Smooth or Prior.VerySmooth => _smoothing[prior.Prior],
            _ => [],
        };
        return new PriorCovariance(Scale(prior.IsStandardized), modes);
    }

    private ModeMatrix Smoothing(int mode, Prior kind)
    {
        // If X shows no ordered mode, B may still be smooth along any that is long enough.
        var size = _x.Shape[mode];
        var likeness = _x.Layout.Likeness;
        var showsOrder = _options.Uses(Parts.OrderedModes) && likeness.Max() > OrderedLikeness;
        var isSmooth = showsOrder ? likeness[mode] > OrderedLikeness : size >= SampleLayout.ShortestOrdered;
        if (!isSmooth)
        {
            return ModeMatrix.Identity(size, _x.Type, _x.Device);
        }

        var width = kind == Prior.Smooth ? Math.Max(size * SmoothShare, LeastSmoothWidth) : Math.Max(size * VerySmoothShare, LeastVerySmoothWidth);
        return ModeMatrix.Power(PriorCovariance.Smoothness(size, width, _x.Device), 1, 0, _x.Type);
    }

    private PriorCovariance WithGram(PriorCovariance covariance, ScalarType? gramType)
    {
        if (gramType is not { } type)
        {
            return covariance;
        }

        var typed = covariance.To(type);
        var gram = empty([1, _x.Count, _x.Count], type, _x.Device);
        _x.EachBlock((first, count, rows) => gram.narrow(1, first, count).copy_(_x.Predict(typed.Apply(rows.to(type).unsqueeze(0)).squeeze(0))));
        return covariance with { Gram = gram };
    }

    /// <summary>X's moments on one scale.</summary>
    private sealed record ScaledMoments(Tensor Weights, Spectrum[] Spectra)
    {
        public IEnumerable<Tensor> Tensors => [Weights, .. Spectra.SelectMany(spectrum => (Tensor[])[spectrum.Vectors, spectrum.Values])];
    }
}
