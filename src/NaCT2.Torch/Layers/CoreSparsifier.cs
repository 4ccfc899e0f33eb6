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
    private const double Begin = 0.1;
    private const double End = 0.7;

    // Each time, the k-th entry loses about this share, and the window moves this far towards the core.
    private const double Strength = 0.08;
    private const double Forgetting = 0.3;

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
        (_layer, _freeEntries, _totalSteps) = ([layer], freeEntries, totalSteps);
        register_buffer(StepsName, zeros([1], int64, CPU).DetachFromDisposeScope());
        register_buffer(WindowName, zeros(layer.Core.Sizes(), float32, CPU).DetachFromDisposeScope());
    }

    /// <summary>How often <see cref="Step"/> has been called, before a checkpoint too.</summary>
    public long Steps => (long)get_buffer(StepsName)!.Read()[0];

    /// <summary>Whether the core has its final zeros.</summary>
    public bool IsDone => Steps >= LastStep;

    private long LastStep => (long)Math.Ceiling(End * _totalSteps);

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
            Fix(Observe());
        }
        else if (step % Interval == 0)
        {
            Shrink(Observe(), (((double)step / _totalSteps) - Begin) / (End - Begin));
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
        Array.ForEach(disposing ? buffers().ToArray() : [], tensor => tensor.Dispose());
        base.Dispose(disposing);
    }

    /// <summary>Moves the window, and gives it flattened. The factors' lengths go into the core first, so that its entries can be compared.</summary>
    private Tensor Observe()
    {
        var core = Layer.Core;
        foreach (var (fromEnd, factor) in Layer.Factors.Reverse().Append(Layer.OutputFactor).OfType<Tensor>().Index())
        {
            var lengths = factor.Squared().sum([0L]).sqrt();
            lengths = lengths.Fill(lengths.logical_not(), 1);
            factor.div_(lengths);
            core.mul_(lengths.view([-1, .. Enumerable.Repeat(1L, fromEnd)]));
        }

        var window = get_buffer(WindowName)!;
        if (window.device_type != core.device_type || window.device_index != core.device_index)
        {
            ConditionallyRegisterBuffer(WindowName, window = window.to(core.device, disposeAfter: true).DetachFromDisposeScope());
        }

        window.Accumulate((core.mul_(Layer.Support).Magnitude() - window).Times(Forgetting));
        return window.flatten();
    }

    private void Shrink(Tensor window, double progress)
    {
        if (progress > 0)
        {
            var entries = window.NumberOfElements;
            var free = Math.Clamp((long)Math.Round(entries * Math.Pow((double)_freeEntries / entries, progress)), 1, entries);
            var ratios = (window.topk((int)free, sorted: false).values.min() / window.AtLeast(1e-30)).AtMost(1e6);
            Layer.Core.div_(ratios.Squared().Squared().Times(Strength).Plus(1).view(Layer.Core.Sizes()));
        }
    }

    private void Fix(Tensor window)
    {
        if (!double.IsFinite(window.sum().Read()[0]))
        {
            throw new ArithmeticException(
                "The layer's core is not finite, so its entries cannot be ranked. Lower the learning rate, or check the inputs for NaN."
            );
        }

        var kept = zeros_like(window).scatter_(0, window.topk((int)_freeEntries).indexes, ones_like(window));
        Layer.Core.mul_(Layer.Support.mul_(kept.view(Layer.Core.Sizes())));
    }
}
