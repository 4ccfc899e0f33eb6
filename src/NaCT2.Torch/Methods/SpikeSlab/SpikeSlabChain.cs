using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>A single-site sampler. Each entry's indicator and value are proposed together from the quadratic expansion of the loss.</summary>
/// <remarks>That is an exact Gibbs step for the Gaussian family; for the others a Metropolis–Hastings test corrects it.</remarks>
internal sealed class SpikeSlabChain
{
    // The prior of a Gaussian's σ² weighs as much as this many samples, and guesses that X explains half of y's variance.
    private const double VariancePriorWeight = 0.01;
    private const double GuessedNoiseShare = 0.5;

    private readonly ChainData _data;
    private readonly RandomStream _random;
    private readonly double _logPriorOdds;
    private readonly double _varianceGuess;

    // Each has a value for each feature: the entries, and then the fixed terms, whose prior is flat.
    private readonly double[] _coefficients;
    private readonly double[] _sumsOfSquares;
    private readonly double[] _slabPrecisions;

    private ChainState _current;
    private ChainState _proposed;

    // σ² of the Gaussian family, and 1 for the others.
    private double _dispersion = 1;

    /// <param name="data">What it samples from.</param>
    /// <param name="prior">The expected size and the prior weight.</param>
    /// <param name="start">The first coefficients: the entries, and then the fixed terms.</param>
    /// <param name="startEta">Each sample's linear predictor at those.</param>
    /// <param name="random">The chain's own stream.</param>
    public SpikeSlabChain(ChainData data, FitSettings prior, double[] start, double[] startEta, RandomStream random)
    {
        _data = data;
        _random = random;
        _coefficients = [.. start];
        _current = new ChainState(data, [.. startEta]);
        _proposed = new ChainState(data, [.. startEta]);
        _current.Evaluate();

        var totalWeight = data.Weights.Sum();
        _sumsOfSquares = Array.ConvertAll(data.Features, feature => Spans.Dot(feature, feature, data.Weights));
        _slabPrecisions = new double[data.Features.Length];
        for (var entry = 0; entry < data.Entries; entry++)
        {
            _slabPrecisions[entry] = prior.PriorWeight!.Value * data.NullCurvature * _sumsOfSquares[entry] / totalWeight;
        }

        var expectedSize = prior.ExpectedSize!.Value;
        _logPriorOdds = Math.Log(expectedSize / (data.Entries - expectedSize));

        var mean = Spans.Dot(data.Y, data.Weights) / totalWeight;
        var variance = data.Y.Zip(data.Weights, (y, weight) => weight * (y - mean) * (y - mean)).Sum() / totalWeight;
        _varianceGuess = Math.Max(GuessedNoiseShare * variance, 1e-100);
    }

    private bool IsGaussian => _data.Family == Family.Gaussian;

    /// <summary>Makes <paramref name="burnIn"/> sweeps that it discards, and <paramref name="draws"/> that it keeps.</summary>
    public Posterior Run(int burnIn, int draws, CancellationToken cancellation)
    {
        for (var sweep = 0; sweep < burnIn; sweep++)
        {
            Sweep(cancellation);
        }

        var mean = new double[_coefficients.Length];
        var timesIncluded = new double[_data.Entries];
        var deviances = new double[draws];
        for (var draw = 0; draw < draws; draw++)
        {
            Sweep(cancellation);
            Spans.AddScaled(mean, 1.0 / draws, _coefficients);
            deviances[draw] = 2 * _current.Loss;
            for (var entry = 0; entry < _data.Entries; entry++)
            {
                timesIncluded[entry] += _coefficients[entry] == 0 ? 0 : 1;
            }
        }

        return new Posterior(mean, Array.ConvertAll(timesIncluded, count => count / draws), deviances);
    }

    private void Sweep(CancellationToken cancellation)
    {
        cancellation.ThrowIfCancellationRequested();
        if (IsGaussian)
        {
            DrawVariance();
        }

        for (var feature = 0; feature < _coefficients.Length; feature++)
        {
            Update(feature);
        }
    }

    /// <summary>σ² given the rest is inverse gamma. Its prior, the samples and the slab's entries each add to both of its parameters.</summary>
    private void DrawVariance()
    {
        var zeroEntries = _coefficients.AsSpan(0, _data.Entries).Count(0);
        var degreesOfFreedom = VariancePriorWeight + _data.Weights.Sum() + _data.Entries - zeroEntries;
        var slabSquares = Spans.Dot(_coefficients, _coefficients, _slabPrecisions);
        var sumOfSquares = (VariancePriorWeight * _varianceGuess) + (2 * _current.Loss) + slabSquares;
        _dispersion = sumOfSquares / 2 / _random.Gamma(degreesOfFreedom / 2);
    }

    private void Update(int feature)
    {
        if (_sumsOfSquares[feature] <= 0)
        {
            _coefficients[feature] = 0;
            return;
        }

        var value = _coefficients[feature];
        var forward = ProposalAt(_current, feature, value);
        var next = forward.Draw(_random);
        if (next == value || !double.IsFinite(next))
        {
            return;
        }

        if (IsGaussian)
        {
            Move(_current, feature, next - value);
            _coefficients[feature] = next;
            return;
        }

        _current.Eta.CopyTo(_proposed.Eta, 0);
        Move(_proposed, feature, next - value);
        var backward = ProposalAt(_proposed, feature, next);
        var logPosteriorRatio = _current.Loss - _proposed.Loss + LogPrior(feature, next) - LogPrior(feature, value);
        var logAcceptance = logPosteriorRatio + backward.LogDensity(value) - forward.LogDensity(next);
        if (Math.Log(_random.Uniform()) < logAcceptance)
        {
            _coefficients[feature] = next;
            var spare = _current;
            _current = _proposed;
            _proposed = spare;
        }
    }

    private void Move(ChainState state, int feature, double change)
    {
        Spans.AddScaled(state.Eta, change, _data.Features[feature]);
        state.Evaluate();
    }

    /// <summary>A coefficient's law given the others, with the loss taken as quadratic around its <paramref name="value"/> in a state.</summary>
    private Proposal ProposalAt(ChainState state, int feature, double value)
    {
        var x = _data.Features[feature];
        var slabPrecision = _slabPrecisions[feature];
        var slope = Spans.Dot(x, state.Slope);
        var curvature = IsGaussian ? _sumsOfSquares[feature] : Spans.Dot(x, x, state.Curvature);
        var mean = ((curvature * value) - slope) / (curvature + slabPrecision);
        var precision = (curvature + slabPrecision) / _dispersion;
        if (IsFixedTerm(feature))
        {
            return new Proposal(LogOdds: double.PositiveInfinity, mean, precision);
        }

        var logBayesFactor = (Math.Log(slabPrecision / _dispersion / precision) + (mean * mean * precision)) / 2;
        return new Proposal(_logPriorOdds + logBayesFactor, mean, precision);
    }

    /// <summary>The prior's log density at a value, less that at 0.</summary>
    /// <remarks>Here and in the proposal, the normal density leaves out its 1/√2π, which cancels between them.</remarks>
    private double LogPrior(int feature, double value)
    {
        if (IsFixedTerm(feature) || value == 0)
        {
            return 0;
        }

        var precision = _slabPrecisions[feature];
        return _logPriorOdds + ((Math.Log(precision) - (precision * value * value)) / 2);
    }

    private bool IsFixedTerm(int feature) => feature >= _data.Entries;

    /// <summary>A mixture of a spike at 0 and a normal slab.</summary>
    /// <param name="LogOdds">Of the slab against the spike.</param>
    /// <param name="Mean">The slab's mean.</param>
    /// <param name="Precision">One over its variance.</param>
    private readonly record struct Proposal(double LogOdds, double Mean, double Precision)
    {
        public double Draw(RandomStream random)
        {
            var isInSlab = random.Uniform() * (1 + Math.Exp(-LogOdds)) < 1;
            return isInSlab ? Mean + (random.Normal() / Math.Sqrt(Precision)) : 0;
        }

        public double LogDensity(double value)
        {
            if (value == 0 && !double.IsPositiveInfinity(LogOdds))
            {
                return -Softplus(LogOdds);
            }

            var logSlabDensity = (Math.Log(Precision) - (Precision * (value - Mean) * (value - Mean))) / 2;
            return -Softplus(-LogOdds) + logSlabDensity;
        }

        private static double Softplus(double x) => Math.Max(x, 0) + Math.Log(1 + Math.Exp(-Math.Abs(x)));
    }
}
