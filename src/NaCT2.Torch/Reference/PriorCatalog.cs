using NaCT2.Torch.Algebra;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>A prior that needs no y, on the entries as they are or standardized.</summary>
internal readonly record struct FixedPrior(Prior Prior, bool IsStandardized)
{
    /// <summary>The fixed prior with which a chain of steps begins.</summary>
    public static FixedPrior Of(IEnumerable<Prior> chain)
    {
        var last = chain.LastOrDefault(prior => !PriorCatalog.IsLearned(prior), Prior.Plain);
        return new(last == Prior.Standardized ? Prior.Plain : last, chain.Contains(Prior.Standardized));
    }

    public Prior[] Chain =>
        !IsStandardized ? [Prior]
        : Prior == Prior.Plain ? [Prior.Standardized]
        : [Prior.Standardized, Prior];
}

/// <summary>The priors on one X. Several threads may use it at once, and its tensors belong to the scope in which it is made.</summary>
internal sealed class PriorCatalog
{
    // More values than these hardly change a mode's covariance.
    private const long MostValues = 1 << 20;

    private readonly CentredSamples _x;
    private readonly Dictionary<bool, (Tensor Weights, Spectrum[] Spectra)> _scales;
    private readonly Dictionary<FixedPrior, PriorCovariance> _fixed;

    /// <param name="x">X.</param>
    /// <param name="weights">The samples' weights.</param>
    /// <param name="priors">The fixed priors that will be asked for.</param>
    /// <param name="formsGrams">Whether each gets its Gram matrix.</param>
    public PriorCatalog(CentredSamples x, double[] weights, FixedPrior[] priors, bool formsGrams)
    {
        (_x, Fixed) = (x, priors);
        using var cores = Workers.Reserve();
        bool[] scales = [.. priors.Select(prior => prior.IsStandardized).Distinct()];
        var moments = Workers.MapTensors(
            scales.Length,
            x.Device,
            at => Moments(scales[at], weights),
            found => [found.Weights, .. found.Spectra.SelectMany(spectrum => (Tensor[])[spectrum.Vectors, spectrum.Values])]
        );
        _scales = scales.Zip(moments).ToDictionary();
        var made = Workers.MapTensors(priors.Length, x.Device, at => Make(priors[at], formsGrams), prior => prior.Tensors);
        _fixed = priors.Zip(made).ToDictionary();
    }

    public FixedPrior[] Fixed { get; }

    public PriorCovariance this[FixedPrior prior] => _fixed[prior];

    public static bool IsLearned(Prior prior) => prior is Prior.LowRank or Prior.Slices or Prior.Sparse;

    /// <summary>The weight of each entry, [1, 1, entries]: 1, or 1 / SD.</summary>
    public Tensor Scale(bool isStandardized) => _scales[isStandardized].Weights;

    /// <summary>The spectrum of the scaled X's covariance along each mode that has more than one position.</summary>
    public Spectrum[] Spectra(bool isStandardized) => _scales[isStandardized].Spectra;

    /// <summary>For each parent, the prior that each of its members learns from its own fit.</summary>
    public PriorCovariance[] Learn(Prior prior, Candidate[] parents)
    {
        var members = parents[0].Fits.Eta.size(0);
        var scales = cat([.. parents.Select(parent => Scale(parent.IsStandardized).expand(members, -1, -1))], 0);
        var fits = cat([.. parents.Select(parent => parent.Fits.Coefficients)], 0).reshape(scales.size(0), -1, _x.Entries) / scales;
        fits = (fits / fits.Magnitude().amax([1, 2], keepdim: true)).FiniteOr(0).to(_x.Type).view([scales.size(0), -1, .. _x.Shape]);
        var sharpFloor = Tuned.Floor * Tuned.Floor;
        if (prior != Prior.LowRank)
        {
            var weights = (prior == Prior.Slices ? EntryWeights.Slices(fits, sharpFloor) : EntryWeights.Sparse(fits, sharpFloor)) * scales;
            return [.. parents.Select((parent, at) => new PriorCovariance(weights.narrow(0, at * members, members), parent.Prior.Modes))];
        }

        // A fit under a fixed prior is mostly noise, so the first round follows it only half as sharply.
        var (power, floor) = IsLearned(parents[0].Kind) ? (2.0, sharpFloor) : (1.0, Tuned.Floor);
        ModeMatrix Along(int mode) =>
            ModeMatrix.Power(Spectrum.Of(fits.Unfold(mode + 1)), power / Math.Max(LongModes.Length, 2), floor, _x.Type);
        var learned = new PriorCovariance(scales, [.. LongModes.Select(Along)]);
        return [.. parents.Select((_, at) => learned.Narrow(at * members, members))];
    }

    private int[] LongModes => _x.Shape.Select(size => size > 1).Positions();

    private (Tensor Weights, Spectrum[] Spectra) Moments(bool isStandardized, double[] sampleWeights)
    {
        var weights = isStandardized
            ? Host.Upload(
                    EntryWeights.Standardized(_x.Layout.Deviations(), Tuned.UnitGap, Tuned.LeastDeviation),
                    _x.Device,
                    1,
                    1,
                    _x.Entries
                )
                .to(_x.Type)
            : ones([1, 1, _x.Entries], _x.Type, _x.Device);
        var chosen = _x.Layout.Counted.Spread(MostValues / _x.Entries);
        var total = chosen.Sum(sample => sampleWeights[sample]);
        var shares = Host.Column(chosen.Select(sample => sampleWeights[sample] / total), _x.Device).to(_x.Type);
        var rows = _x.Rows(chosen).mul_(weights.squeeze(0));
        var centred = rows.sub_(shares.t().mm(rows)).mul_(shares.sqrt()).view([1, chosen.Length, .. _x.Shape]);
        return (weights, [.. LongModes.Select(mode => Spectrum.Of(centred.Unfold(mode + 1)))]);
    }

    private PriorCovariance Make(FixedPrior prior, bool formsGram)
    {
        // If X shows no ordered mode, B may still be smooth along any that is long enough.
        var likeness = _x.Layout.Likeness;
        bool IsSmooth(int mode) =>
            likeness.Max() > Tuned.OrderedLikeness ? likeness[mode] > Tuned.OrderedLikeness : _x.Shape[mode] >= Tuned.ShortestOrdered;
        ModeMatrix Smooth(long size, double parts, double narrowest) =>
            ModeMatrix.Power(PriorCovariance.Smoothness(size, Math.Max(size / parts, narrowest), _x.Device), 1, 0, _x.Type);
        ModeMatrix Along(int mode, Spectrum spectrum) =>
            prior.Prior switch
            {
                Prior.AlongData => ModeMatrix.Power(spectrum, 0.5, Tuned.AlongFloor, _x.Type),
                Prior.Whitened => ModeMatrix.Power(spectrum, -0.5, Tuned.Floor, _x.Type),
                Prior.Smooth when IsSmooth(mode) => Smooth(_x.Shape[mode], Tuned.SmoothParts, Tuned.SmoothWidth),
                Prior.VerySmooth when IsSmooth(mode) => Smooth(_x.Shape[mode], Tuned.VerySmoothParts, Tuned.VerySmoothWidth),
                _ => ModeMatrix.Identity(_x.Shape[mode], _x.Type, _x.Device),
            };

        var covariance = new PriorCovariance(Scale(prior.IsStandardized), [.. LongModes.Zip(Spectra(prior.IsStandardized), Along)]);
        if (!formsGram)
        {
            return covariance;
        }

        var gram = empty([1, _x.Count, _x.Count], _x.Type, _x.Device);
        _x.EachBlock(
            (first, count, rows) => gram.narrow(1, first, count).copy_(_x.Predict(covariance.Apply(rows.unsqueeze(0)).squeeze(0)))
        );
        return covariance with { Gram = gram };
    }
}
