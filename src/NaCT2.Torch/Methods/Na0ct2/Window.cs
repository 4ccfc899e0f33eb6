using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The loop's moving window over its estimates, over the magnitudes of their cores, and over their losses.</summary>
/// <remarks>It is kept in managed memory, one member after another, and reads each tensor once for the whole batch.</remarks>
internal sealed class Window
{
    private readonly LoopSettings _settings;
    private readonly Device _device;
    private readonly int _members;

    // [batch, …shape].
    private readonly long[] _batchShape;

    // A member's coefficients are its entries, and then its fixed terms.
    private readonly int _entries;
    private readonly int _coefficients;

    private readonly Smoother _estimates;
    private readonly Smoother _cores;
    private readonly Smoother _deviances;
    private readonly Smoother _losses;
    private readonly Smoother _spreads;

    // B and B̄, each with the fixed terms, and the last core's |g|.
    private readonly double[] _lastEstimate;
    private readonly double[] _smoothedEstimate;
    private readonly double[] _lastMagnitudes;

    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="shape">The shape of the tensor with which a member's coefficients begin.</param>
    /// <param name="settings">The window's size and kind.</param>
    public Window(Tensor start, long[] shape, LoopSettings settings)
    {
        _settings = settings;
        _device = start.device;
        _members = (int)start.size(0);
        _batchShape = [_members, .. shape];
        _entries = (int)shape.Product();
        _coefficients = (int)start.size(1);

        _lastEstimate = start.Read();
        _smoothedEstimate = [.. _lastEstimate];
        _lastMagnitudes = new double[_members * settings.Ranks.Product()];

        _estimates = Smoother.Of(_lastEstimate.Length, settings);
        _cores = Smoother.Of(_lastMagnitudes.Length, settings);
        _deviances = Smoother.Of(_members, settings);
        _losses = Smoother.Of(_members, settings);
        _spreads = Smoother.Of(_members, settings, WindowKind.Mean);

        // Filled with the start, the window lets no single unlucky draw decide which entries survive.
        if (settings.GrowsAfter is not null)
        {
            ((MeanSmoother)_estimates).Fill(_lastEstimate);
        }
    }

    /// <summary>t: how many estimates have been added.</summary>
    public int Iterations { get; private set; }

    /// <summary>How many estimates B̄ stands on.</summary>
    public int Count
    {
        get
        {
            if (_settings.GrowsAfter is { } growsAfter)
            {
                var growth = Math.Max(0, Iterations - growsAfter);
                return Math.Min(Iterations, _settings.Window + growth);
            }

            return Smooths(Iterations) ? _settings.Window : 1;
        }
    }

    /// <summary>One member's B̄, followed by its fixed terms.</summary>
    public double[] Estimate(int member) => _smoothedEstimate.AsSpan(member * _coefficients, _coefficients).ToArray();

    /// <summary>What the next iteration decomposes, [batch, …shape].</summary>
    public Tensor ToDecompose()
    {
        var source = _settings.DecomposesLast ? _lastEstimate : _smoothedEstimate;
        var tensor = empty(_batchShape, float64, CPU);
        var target = tensor.Span<double>();
        for (var member = 0; member < _members; member++)
        {
            source.AsSpan(member * _coefficients, _entries).CopyTo(target[(member * _entries)..]);
        }

        return tensor.Send(_device);
    }

    /// <summary>Adds a core, [batch, …ranks], and gives |ḡ| in an array that the caller may overwrite.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] CoreMagnitude(Tensor core)
    {
        core.ReadInto(_lastMagnitudes);
        foreach (ref var value in _lastMagnitudes.AsSpan())
        {
            value = Math.Abs(value);
        }

        // The core belongs to the iteration whose estimate is still to come.
        var iteration = Iterations + 1;
        var magnitudes = Smooth(_cores, _lastMagnitudes, iteration);
        var guard = _settings.Noise.Guard;
        if (guard > 0)
        {
            // Algorithm 1 adds c only to a smoothed magnitude. Before the window is full, c is a floor here, so that 1/g stays finite.
            var isSmoothed = Smooths(iteration);
            foreach (ref var value in magnitudes.AsSpan())
            {
                value = isSmoothed ? value + guard : Math.Max(value, guard);
            }
        }

        return magnitudes;
    }

    /// <summary>Adds an estimate, and gives what the stopping rule reads of each member.</summary>
    public WindowReading[] Add(NoiseFit fit)
    {
        Iterations++;
        fit.Coefficients.CopyTo(_lastEstimate, 0);
        var smoothed = Smooth(_estimates, _lastEstimate, Iterations);
        var deviances = Smooth(_deviances, fit.Deviance, Iterations);
        var losses = Smooth(_losses, fit.StoppingLoss ?? fit.Deviance, Iterations);

        var norms = new Norms[_members];
        for (var member = 0; member < _members; member++)
        {
            norms[member] = NormsOf(smoothed, member);
        }

        var spreads = _spreads.Add(Array.ConvertAll(norms, norm => norm.SquaredDeviation));
        smoothed.CopyTo(_smoothedEstimate, 0);

        var readings = new WindowReading[_members];
        for (var member = 0; member < _members; member++)
        {
            readings[member] = new WindowReading(
                Deviance: fit.Deviance[member],
                SmoothedDeviance: deviances[member],
                SmoothedLoss: losses[member],
                Change: norms[member].Change,
                Spread: spreads[member],
                SquaredNorm: norms[member].SquaredNorm,
                Unconverged: fit.Unconverged[member]
            );
        }

        return readings;
    }

    /// <summary>A window that grows smooths from the start. Algorithm 1's passes values through until it is full.</summary>
    private bool Smooths(int iteration) => _settings.GrowsAfter is not null || iteration > _settings.Window;

    /// <summary>Adds an iteration's values to their window, and gives the window's, or these while it passes them through.</summary>
    private double[] Smooth(Smoother smoother, double[] values, int iteration)
    {
        var smoothed = smoother.Add(values);
        return Smooths(iteration) ? smoothed : values;
    }

    /// <summary>Compares a member's new B̄ with its previous B̄ and with its last B, in one pass.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private Norms NormsOf(double[] smoothed, int member)
    {
        var change = 0.0;
        var squaredDeviation = 0.0;
        var squaredNorm = 0.0;
        var first = member * _coefficients;
        for (var index = first; index < first + _entries; index++)
        {
            var deviation = _lastEstimate[index] - smoothed[index];
            change += Math.Abs(smoothed[index] - _smoothedEstimate[index]);
            squaredDeviation += deviation * deviation;
            squaredNorm += smoothed[index] * smoothed[index];
        }

        return new Norms(change, squaredDeviation, squaredNorm);
    }

    /// <param name="Change">‖B̄ − the previous B̄‖₁.</param>
    /// <param name="SquaredDeviation">‖B − B̄‖².</param>
    /// <param name="SquaredNorm">‖B̄‖².</param>
    private readonly record struct Norms(double Change, double SquaredDeviation, double SquaredNorm);
}

/// <summary>One member's state after an iteration.</summary>
/// <param name="Deviance">Of the data, at the last estimate.</param>
/// <param name="SmoothedDeviance">The window's value of it.</param>
/// <param name="SmoothedLoss">The window's value of the loss that τ is compared with.</param>
/// <param name="Change">‖B̄ − the previous B̄‖₁.</param>
/// <param name="Spread">The window's mean of ‖B − B̄‖².</param>
/// <param name="SquaredNorm">‖B̄‖².</param>
/// <param name="Unconverged">Whether the iteration's IRLS ran out of steps.</param>
internal readonly record struct WindowReading(
    double Deviance,
    double SmoothedDeviance,
    double SmoothedLoss,
    double Change,
    double Spread,
    double SquaredNorm,
    bool Unconverged
);
