namespace NaCT2.Torch;

/// <summary>The loop's moving window over its estimates, over the magnitudes of their cores, and over their losses.</summary>
internal sealed class Window
{
    // Algorithm 1's c, which keeps 1/g finite.
    private const double PrintedGuard = 1e-7;

    private readonly LoopSettings _settings;
    private readonly Smoother _estimates;
    private readonly Smoother _cores;
    private readonly Smoother _losses;
    private readonly Smoother _spreads;
    private readonly Tensor _last;
    private readonly long _entries;

    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="entries">How many of a member's coefficients are the tensor's.</param>
    /// <param name="settings">The window's size and kind.</param>
    public Window(Tensor start, long entries, LoopSettings settings)
    {
        Tensor Columns(long count) => empty([start.shape[0], count], float64, start.device);
        (_settings, _entries, _last, Estimate) = (settings, entries, start.clone(), start.clone());
        _estimates = Smoother.Of(start, settings);
        _cores = Smoother.Of(Columns(settings.Ranks.Product()), settings);
        _losses = Smoother.Of(Columns(2), settings);
        _spreads = Smoother.Of(Columns(1), settings, WindowKind.Mean);

        // Filled with the start, the window lets no single unlucky draw decide which entries survive.
        if (settings.GrowsAfter is not null)
        {
            ((MeanSmoother)_estimates).Fill(start);
        }
    }

    /// <summary>t: how many estimates have been added.</summary>
    public int Iterations { get; private set; }

    /// <summary>B̄, [batch, entries + fixed terms].</summary>
    public Tensor Estimate { get; }

    /// <summary>What the next iteration decomposes.</summary>
    public Tensor ToDecompose => _settings.Preset == Preset.Printed ? _last : Estimate;

    /// <summary>How many estimates B̄ stands on.</summary>
    public int Count =>
        _settings.GrowsAfter is { } after ? Math.Min(Iterations, _settings.Window + Math.Max(0, Iterations - after))
        : Smooths(Iterations) ? _settings.Window
        : 1;

    /// <summary>Adds a core, and gives |ḡ| as [batch, core entries].</summary>
    public Tensor CoreMagnitude(Tensor core)
    {
        var magnitude = core.flatten(1).Magnitude();
        var smoothed = _cores.Add(magnitude);
        return _settings.Preset != Preset.Printed
            ? Smooths(Iterations + 1)
                ? smoothed
                : magnitude
            : Smooths(Iterations + 1)
                ? smoothed.Plus(PrintedGuard)
                : magnitude.AtLeast(PrintedGuard);
    }

    /// <summary>Adds an estimate, and gives what the stopping rule reads: a row of <see cref="Reading"/>'s fields for each member.</summary>
    public Tensor Add(NoiseFit fit)
    {
        var losses = stack([fit.Deviance, fit.StoppingLoss ?? fit.Deviance], 1);
        var (estimate, smoothedLosses) = (_estimates.Add(fit.Coefficients), _losses.Add(losses));
        if (!Smooths(++Iterations))
        {
            (estimate, smoothedLosses) = (fit.Coefficients, losses);
        }

        Tensor Total(Tensor values) => values.narrow(1, 0, _entries).sum(1, keepdim: true);
        var reading = cat(
            [
                fit.Deviance.unsqueeze(1),
                smoothedLosses,
                Total((estimate - Estimate).Magnitude()),
                _spreads.Add(Total((fit.Coefficients - estimate).Squared())),
                Total(estimate.Squared()),
                fit.Unconverged.unsqueeze(1).to(float64),
            ],
            1
        );
        _last.copy_(fit.Coefficients);
        Estimate.copy_(estimate);
        return reading;
    }

    private bool Smooths(int iteration) => _settings.GrowsAfter is not null || iteration > _settings.Window;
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
)
{
    public static Reading Of(double[] row) => new(row[0], row[1], row[2], row[3], row[4], row[5], row[6] != 0);
}
