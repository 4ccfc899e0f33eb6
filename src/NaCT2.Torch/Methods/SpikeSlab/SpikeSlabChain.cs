using System.Numerics;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>What one chain samples from.</summary>
/// <param name="Family">Gaussian, binomial or Poisson.</param>
/// <param name="Features">[entries + fixed terms][samples].</param>
/// <param name="Y">The response.</param>
/// <param name="Weights">The samples' weights.</param>
/// <param name="Entries">How many features are the tensor's.</param>
/// <param name="NullCurvature">The mean curvature of a sample's loss at the null fit.</param>
internal sealed record ChainData(Family Family, double[][] Features, double[] Y, double[] Weights, int Entries, double NullCurvature);

/// <summary>One chain's posterior mean, its inclusion probabilities, and its deviance (up to a constant) at each draw.</summary>
internal sealed record Posterior(double[] Mean, double[] Inclusion, double[] Deviances);

/// <summary>A single-site sampler. Each entry's indicator and value are proposed together from the quadratic expansion of the loss.</summary>
/// <remarks>That is an exact Gibbs step for the Gaussian family; for the others a Metropolis–Hastings test corrects it.</remarks>
internal sealed class SpikeSlabChain
{
    private const double VariancePriorWeight = 0.01;

    private readonly ChainData _data;
    private readonly RandomStream _random;
    private readonly double[] _beta;
    private readonly double[] _slabPrecision;
    private readonly double[] _information;
    private readonly double _logPriorOdds;
    private readonly double _varianceGuess;
    private State _current;
    private State _proposed;
    private double _dispersion = 1;

    public SpikeSlabChain(ChainData data, FitSettings prior, double[] beta, double[] eta, RandomStream random)
    {
        (_data, _beta, _random, _current, _proposed) = (data, beta, random, new State(eta), new State([.. eta]));
        var total = data.Weights.Sum();
        _information = Array.ConvertAll(data.Features, feature => Spans.Dot(feature, feature, data.Weights));
        _slabPrecision =
        [
            .. _information.Select(
                (information, j) => j < data.Entries ? prior.PriorWeight!.Value * data.NullCurvature * information / total : 0
            ),
        ];
        _logPriorOdds = Math.Log(prior.ExpectedSize!.Value / (data.Entries - prior.ExpectedSize.Value));
        var mean = Spans.Dot(data.Y, data.Weights) / total;
        _varianceGuess = Math.Max(data.Y.Zip(data.Weights, (y, weight) => weight * (y - mean) * (y - mean)).Sum() / total / 2, 1e-100);
        _current.Evaluate(data);
    }

    private bool IsGaussian => _data.Family == Family.Gaussian;

    public Posterior Run(int burnIn, int draws, CancellationToken cancellation)
    {
        var posterior = new Posterior(new double[_beta.Length], new double[_data.Entries], new double[draws]);
        for (var sweep = -burnIn; sweep < draws; sweep++)
        {
            cancellation.ThrowIfCancellationRequested();
            if (IsGaussian)
            {
                DrawVariance();
            }

            for (var j = 0; j < _beta.Length; j++)
            {
                Update(j);
            }

            if (sweep >= 0)
            {
                Spans.AddScaled(posterior.Mean, 1.0 / draws, _beta);
                posterior.Deviances[sweep] = 2 * _current.Loss;
                for (var j = 0; j < _data.Entries; j++)
                {
                    posterior.Inclusion[j] += _beta[j] == 0 ? 0 : 1;
                }
            }
        }

        return posterior with
        {
            Inclusion = [.. posterior.Inclusion.Select(count => count / draws)],
        };
    }

    private void DrawVariance()
    {
        _current.Evaluate(_data);
        var rows = VariancePriorWeight + _data.Weights.Sum() + _data.Entries - _beta.AsSpan(0, _data.Entries).Count(0);
        var squares = (VariancePriorWeight * _varianceGuess) + (2 * _current.Loss) + Spans.Dot(_beta, _beta, _slabPrecision);
        _dispersion = squares / 2 / _random.Gamma(rows / 2);
    }

    private void Update(int j)
    {
        if (_information[j] <= 0)
        {
            _beta[j] = 0;
            return;
        }

        var forward = Expand(_current, j, _beta[j]);
        var next =
            _random.Uniform() * (1 + Math.Exp(-forward.LogOdds)) < 1 ? forward.Mean + (_random.Normal() / Math.Sqrt(forward.Precision)) : 0;
        if (next == _beta[j] || !double.IsFinite(next))
        {
            return;
        }

        if (IsGaussian)
        {
            Spans.AddScaled(_current.Eta, next - _beta[j], _data.Features[j]);
            _beta[j] = next;
            _current.Evaluate(_data);
            return;
        }

        _current.Eta.CopyTo(_proposed.Eta, 0);
        Spans.AddScaled(_proposed.Eta, next - _beta[j], _data.Features[j]);
        _proposed.Evaluate(_data);
        var gain = _current.Loss - _proposed.Loss + LogPrior(j, next) - LogPrior(j, _beta[j]);
        if (Math.Log(_random.Uniform()) < gain + Expand(_proposed, j, next).LogDensity(_beta[j]) - forward.LogDensity(next))
        {
            (_current, _proposed, _beta[j]) = (_proposed, _current, next);
        }
    }

    private Proposal Expand(State state, int j, double at)
    {
        var feature = _data.Features[j];
        var curvature = IsGaussian ? _information[j] : Spans.Dot(feature, feature, state.Curvature);
        var mean = ((curvature * at) - Spans.Dot(feature, state.Slope)) / (curvature + _slabPrecision[j]);
        var precision = (curvature + _slabPrecision[j]) / _dispersion;
        var logOdds = _logPriorOdds + ((Math.Log(_slabPrecision[j] / _dispersion / precision) + (mean * mean * precision)) / 2);
        return new Proposal(j < _data.Entries ? logOdds : double.PositiveInfinity, mean, precision);
    }

    // Here and in the proposal, the normal density leaves out its 1/√2π, which cancels between them.
    private double LogPrior(int j, double value) =>
        j >= _data.Entries || value == 0 ? 0 : _logPriorOdds + ((Math.Log(_slabPrecision[j]) - (_slabPrecision[j] * value * value)) / 2);

    private readonly record struct Proposal(double LogOdds, double Mean, double Precision)
    {
        public double LogDensity(double value) =>
            value == 0 && !double.IsPositiveInfinity(LogOdds)
                ? -Softplus(LogOdds)
                : -Softplus(-LogOdds) + ((Math.Log(Precision) - (Precision * (value - Mean) * (value - Mean))) / 2);

        private static double Softplus(double x) => Math.Max(x, 0) + Math.Log(1 + Math.Exp(-Math.Abs(x)));
    }

    /// <summary>A linear predictor, with the weighted loss and its derivatives there.</summary>
    private sealed class State(double[] eta)
    {
        public double[] Eta => eta;

        public double[] Slope { get; } = new double[eta.Length];

        public double[] Curvature { get; } = new double[eta.Length];

        public double Loss { get; private set; }

        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        public void Evaluate(ChainData data)
        {
            var losses = Vector<double>.Zero;
            for (var i = 0; i < eta.Length; i += Vector<double>.Count)
            {
                Vector<double> at = Load(eta, i),
                    y = Load(data.Y, i),
                    weight = Load(data.Weights, i),
                    mean,
                    variance;
                if (data.Family == Family.Gaussian)
                {
                    (mean, variance) = (at, Vector<double>.One);
                    losses += weight * (at - y) * (at - y) * 0.5;
                }
                else if (data.Family == Family.Poisson)
                {
                    mean = variance = Vector.Exp(Vector.MinNative(at, new Vector<double>(300)));
                    losses += weight * (mean - (y * at));
                }
                else
                {
                    var small = Vector.Exp(-Vector.Abs(at));
                    var larger = Vector<double>.One / (Vector<double>.One + small);
                    (mean, variance) = (
                        Vector.ConditionalSelect(Vector.GreaterThan(at, Vector<double>.Zero), larger, small * larger),
                        small * larger * larger
                    );
                    losses += weight * (Vector.MaxNative(at, Vector<double>.Zero) - Vector.Log(larger) - (y * at));
                }

                Store(weight * (mean - y), Slope, i);
                Store(weight * variance, Curvature, i);
            }

            Loss = Vector.Sum(losses);
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private static Vector<double> Load(double[] values, int at) =>
            at + Vector<double>.Count <= values.Length ? new Vector<double>(values, at) : Tail(values, at);

        private static Vector<double> Tail(double[] values, int at)
        {
            var padded = Vector<double>.Zero;
            values.AsSpan(at).CopyTo(MemoryMarshal.Cast<Vector<double>, double>(new Span<Vector<double>>(ref padded)));
            return padded;
        }

        [MethodImpl(MethodImplOptions.AggressiveInlining)]
        private static void Store(Vector<double> vector, double[] values, int at)
        {
            for (var i = vector.TryCopyTo(values.AsSpan(at)) ? values.Length : at; i < values.Length; i++)
            {
                values[i] = vector[i - at];
            }
        }
    }
}
