using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>NA0CT2 during training: takes a layer's core to a given number of entries. Call <see cref="Step"/> after each step of any optimizer.</summary>
/// <remarks>
/// Averaged over their draws, the noise rows are a ridge on each entry that grows as 1 / |ḡ|⁴, where ḡ is the mean over a moving window. That is
/// too stiff for a gradient, so it is applied after the step, as g / (1 + strength·(c / |ḡ|)⁴), where c is the k-th largest |ḡ|. Between 10% and 70%
/// of the steps k falls from all entries to those asked for, and the zeros are then fixed. It is a module so that it saves and loads as one.
/// </remarks>
public sealed class CoreSparsifier : nn.Module
{
    // The shares of the training's steps between which k falls.
    private const double ShrinkingStart = 0.1;
    private const double ShrinkingEnd = 0.7;

    // Each time, the k-th entry loses about this share, and the window moves this far towards the core.
    private const double Strength = 0.08;
    private const double WindowRate = 0.3;

    // c / |ḡ| is cut off here, so that its fourth power is finite in float32.
    private const double LargestRatio = 1e6;

    // The noise costs about as much as a small layer's step, and gains nothing from coming more often.
    private const int Interval = 4;

    private const string StepsName = "steps";
    private const string WindowName = "window";

    // As a field of its own, the layer would be taken for a part of this module.
    private readonly TuckerLinear[] _layer;
    private readonly long _freeEntries;
    private readonly long _totalSteps;

    /// <param name="layer">The layer, or a fitted model's module. It stays the caller's.</param>
    /// <param name="freeEntries">k: how many entries of its core are to stay.</param>
    /// <param name="totalSteps">How many steps the training will take.</param>
    /// <exception cref="ArgumentException">The core has fewer entries, or there is no step.</exception>
    public CoreSparsifier(TuckerLinear layer, long freeEntries, long totalSteps)
        : base(nameof(CoreSparsifier))
    {
        ArgumentNullException.ThrowIfNull(layer);
        CheckEntries(freeEntries, layer.Core.Sizes());
        Require.That(totalSteps >= 1, $"The training has {totalSteps} steps. Give 1 or more.");
        _layer = [layer];
        _freeEntries = freeEntries;
        _totalSteps = totalSteps;
        register_buffer(StepsName, zeros([1], int64, CPU).DetachFromDisposeScope());
        register_buffer(WindowName, zeros(layer.Core.Sizes(), float32, CPU).DetachFromDisposeScope());
    }

    /// <summary>How often <see cref="Step"/> has been called, before a checkpoint too.</summary>
    public long Steps => (long)get_buffer(StepsName)!.Read()[0];

    /// <summary>Whether the core has its final zeros.</summary>
    public bool IsDone => Steps >= LastStep;

    private long LastStep => (long)Math.Ceiling(ShrinkingEnd * _totalSteps);

    private TuckerLinear Layer => _layer[0];

    /// <summary>Shrinks the core's small entries, or once that is done, clears what the optimizer's momentum has put back into its zeros.</summary>
    /// <exception cref="ArithmeticException">The training has made the core NaN or infinite.</exception>
    public void Step()
    {
        using var scope = NewDisposeScope();
        using var noGradients = no_grad();
        var step = Steps + 1;
        get_buffer(StepsName)!.copy_(Host.Upload([step], CPU));
        if (step > LastStep)
        {
            Layer.Core.mul_(Layer.Support);
        }
        else if (step == LastStep)
        {
            FixZeros(UpdateWindow());
        }
        else if (step % Interval == 0)
        {
            var window = UpdateWindow();
            var progress = (((double)step / _totalSteps) - ShrinkingStart) / (ShrinkingEnd - ShrinkingStart);
            if (progress > 0)
            {
                Shrink(window, progress);
            }
        }
    }

    internal static void CheckEntries(long? freeEntries, long[] core) =>
        Require.That(
            !(freeEntries < 1 || freeEntries > core.Product()),
            $"{freeEntries} free entries do not fit a core of {Text.Shape(core)}. Give from 1 to {core.Product()}."
        );

    /// <inheritdoc />
    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            foreach (var buffer in buffers().ToList())
            {
                buffer.Dispose();
            }
        }

        base.Dispose(disposing);
    }

    /// <summary>Moves the window towards the core's magnitudes, and gives it flattened.</summary>
    private Tensor UpdateWindow()
    {
        NormalizeFactors();
        var core = Layer.Core;
        core.mul_(Layer.Support);

        // The window follows the layer to its device.
        var window = get_buffer(WindowName)!;
        if (window.device_type != core.device_type || window.device_index != core.device_index)
        {
            window = window.to(core.device, disposeAfter: true).DetachFromDisposeScope();
            ConditionallyRegisterBuffer(WindowName, window);
        }

        window.Accumulate((core.Magnitude() - window).Times(WindowRate));
        return window.flatten();
    }

    /// <summary>Moves the lengths of the factors' columns into the core, so that its entries can be compared. The layer's outputs stay.</summary>
    private void NormalizeFactors()
    {
        var core = Layer.Core;
        var fromLastAxis = Layer.Factors.Reverse().Append(Layer.OutputFactor).OfType<Tensor>();
        foreach (var (axesAfter, factor) in fromLastAxis.Index())
        {
            var lengths = factor.Squared().sum([0L]).sqrt();
            var divisors = lengths.Fill(lengths.logical_not(), 1);
            factor.div_(divisors);
            core.mul_(Layer.IsDiagonal ? divisors : divisors.view([-1, .. Enumerable.Repeat(1L, axesAfter)]));
        }
    }

    /// <param name="window">|ḡ|, [core entries].</param>
    /// <param name="progress">From 0 to 1, over which k falls geometrically.</param>
    private void Shrink(Tensor window, double progress)
    {
        var entries = window.NumberOfElements;
        var freeShare = Math.Pow((double)_freeEntries / entries, progress);
        var freeEntries = Math.Clamp((long)Math.Round(entries * freeShare), 1, entries);
        var cutoff = window.topk((int)freeEntries, sorted: false).values.min();
        var ratios = (cutoff / window.AtLeast(1e-30)).AtMost(LargestRatio);
        var divisors = ratios.Squared().Squared().Times(Strength).Plus(1);
        Layer.Core.div_(divisors.view(Layer.Core.Sizes()));
    }

    /// <summary>Takes all but the largest entries of <paramref name="window"/>, [core entries], out of the layer's support.</summary>
    private void FixZeros(Tensor window)
    {
        if (!double.IsFinite(window.sum().Read()[0]))
        {
            throw new ArithmeticException(
                "The layer's core is not finite, so its entries cannot be ranked. Lower the learning rate, or check the inputs for NaN."
            );
        }

        var largest = window.topk((int)_freeEntries).indexes;
        var isKept = zeros_like(window).scatter_(0, largest, ones_like(window));
        Layer.Support.mul_(isKept.view(Layer.Core.Sizes()));
        Layer.Core.mul_(Layer.Support);
    }
}
