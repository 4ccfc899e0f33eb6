using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The loop's moving window over its estimates, over the magnitudes of their cores, and over their losses.</summary>
/// <remarks>It is kept in managed memory, one member after another, and reads each tensor once for the whole batch.</remarks>
internal sealed class Window
{
    private readonly LoopSettings _settings;
    private readonly Smoother _estimates;
    private readonly Smoother _cores;
    private readonly Smoother _deviances;
    private readonly Smoother _losses;
    private readonly Smoother _spreads;
    private readonly double[] _last;
    private readonly double[] _estimate;
    private readonly double[] _magnitude;
    private readonly long[] _shape;
    private readonly int _entries;
    private readonly int _width;
    private readonly Device _device;

    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="shape">The shape of the tensor with which a member's coefficients begin.</param>
    /// <param name="settings">The window's size and kind.</param>
    public Window(Tensor start, long[] shape, LoopSettings settings)
    {
        var members = (int)start.size(0);
        (_settings, _shape, _device) = (settings, [members, .. shape], start.device);
        (_entries, _width) = ((int)shape.Product(), (int)start.size(1));
        (_last, _estimate, _magnitude) = (start.Read(), start.Read(), new double[members * settings.Ranks.Product()]);
        (_estimates, _cores) = (Smoother.Of(_last.Length, settings), Smoother.Of(_magnitude.Length, settings));
        (_deviances, _losses) = (Smoother.Of(members, settings), Smoother.Of(members, settings));
        _spreads = Smoother.Of(members, settings, WindowKind.Mean);

        // Filled with the start, the window lets no single unlucky draw decide which entries survive.
        if (settings.GrowsAfter is not null)
        {
            ((MeanSmoother)_estimates).Fill(_last);
        }
    }

    /// <summary>t: how many estimates have been added.</summary>
    public int Iterations { get; private set; }

    /// <summary>How many estimates B̄ stands on.</summary>
    public int Count =>
        _settings.GrowsAfter is { } after ? Math.Min(Iterations, _settings.Window + Math.Max(0, Iterations - after))
        : Smooths(Iterations) ? _settings.Window
        : 1;

    /// <summary>One member's B̄, followed by its fixed terms.</summary>
    public double[] Estimate(int member) => _estimate[(member * _width)..((member + 1) * _width)];

    /// <summary>What the next iteration decomposes, [batch, …shape].</summary>
    public Tensor ToDecompose()
    {
        var (source, tensor) = (_settings.DecomposesLast ? _last : _estimate, empty(_shape, float64, CPU));
        var target = tensor.Span<double>();
        for (var member = 0; member < _shape[0]; member++)
        {
            source.AsSpan(member * _width, _entries).CopyTo(target[(member * _entries)..]);
        }

        return tensor.Send(_device);
    }

    /// <summary>Adds a core, and gives |ḡ| in an array that the caller may overwrite.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    public double[] CoreMagnitude(Tensor core)
    {
        core.ReadInto(_magnitude);
        foreach (ref var value in _magnitude.AsSpan())
        {
            value = Math.Abs(value);
        }

        var (smoothed, smooths) = (_cores.Add(_magnitude), Smooths(Iterations + 1));
        var magnitude = smooths ? smoothed : _magnitude;
        if (_settings.Noise.Guard is > 0 and var guard)
        {
            foreach (ref var value in magnitude.AsSpan())
            {
                value = smooths ? value + guard : Math.Max(value, guard);
            }
        }

        return magnitude;
    }

    /// <summary>Adds an estimate, and gives what the stopping rule reads of each member.</summary>
    public Reading[] Add(NoiseFit fit)
    {
        var smooths = Smooths(++Iterations);
        double[] Smooth(Smoother smoother, double[] value) => smoother.Add(value) is var smoothed && smooths ? smoothed : value;

        fit.Coefficients.CopyTo(_last, 0);
        double[] estimate = Smooth(_estimates, _last),
            deviances = Smooth(_deviances, fit.Deviance),
            losses = Smooth(_losses, fit.StoppingLoss ?? fit.Deviance);
        var norms = deviances.Select((_, member) => Norms(estimate, member * _width)).ToArray();
        var spreads = _spreads.Add(Array.ConvertAll(norms, norm => norm.Spread));
        estimate.CopyTo(_estimate, 0);
        return
        [
            .. norms.Select(
                (norm, i) => new Reading(fit.Deviance[i], deviances[i], losses[i], norm.Change, spreads[i], norm.Size, fit.Unconverged[i])
            ),
        ];
    }

    private bool Smooths(int iteration) => _settings.GrowsAfter is not null || iteration > _settings.Window;

    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private (double Change, double Spread, double Size) Norms(double[] estimate, int first)
    {
        var (change, spread, size) = (0.0, 0.0, 0.0);
        for (var at = first; at < first + _entries; at++)
        {
            change += Math.Abs(estimate[at] - _estimate[at]);
            spread += (_last[at] - estimate[at]) * (_last[at] - estimate[at]);
            size += estimate[at] * estimate[at];
        }

        return (change, spread, size);
    }
}

/// <summary>One member's state after an iteration.</summary>
/// <param name="Deviance">Of the data, at the last estimate.</param>
/// <param name="SmoothedDeviance">The window's value of it.</param>
/// <param name="SmoothedLoss">The window's value of the loss that τ is compared with.</param>
/// <param name="Change">‖B̄ − the previous B̄‖₁.</param>
/// <param name="Spread">The window's mean of ‖B − B̄‖².</param>
/// <param name="Size">‖B̄‖².</param>
/// <param name="Unconverged">Whether the iteration's IRLS ran out of steps.</param>
internal readonly record struct Reading(
    double Deviance,
    double SmoothedDeviance,
    double SmoothedLoss,
    double Change,
    double Spread,
    double Size,
    bool Unconverged
);
