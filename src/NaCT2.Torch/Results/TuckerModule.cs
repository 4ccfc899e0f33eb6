using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Layers;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>A fitted model as a layer: with its mask, fill values, fences and scaling before the product, and its covariates and link after.</summary>
internal sealed class TuckerModule : TuckerLinear
{
    private readonly long[] _inputShape;
    private readonly long _entries;
    private readonly int _covariates;
    private readonly Scaling _scaling;
    private readonly Likelihood? _likelihood;
    private readonly (bool Fills, bool Clips) _repairs;

    // It is no buffer, so that the state which a module saves has the same entries with a mask as without.
    private readonly bool[]? _outside;

    /// <param name="model">The model.</param>
    /// <param name="linearPredictor">Whether the link is left out.</param>
    /// <param name="isTrimmed">Whether only the directions that the core uses are kept.</param>
    /// <param name="device">Where it is made.</param>
    /// <param name="type">The type of its parameters.</param>
    public TuckerModule(StoredModel model, bool linearPredictor, bool isTrimmed, Device device, ScalarType type)
        : base(WeightsOf(model, isTrimmed), device, type)
    {
        (_entries, _covariates, _scaling) = (model.SampleShape.Product(), model.CovariateCount, model.Scaling);
        _inputShape = _covariates == 0 ? model.SampleShape : [_entries + _covariates];
        (_likelihood, _repairs) = (
            linearPredictor ? null : model.Likelihood,
            (model.Repair.Fill is not null, model.Repair.Lower is not null)
        );
        _outside = model.Mask is { } mask ? Array.ConvertAll(mask.Values, value => value == 0) : null;
        foreach (
            var name in (string[])
                [ArrayNames.Covariates, ArrayNames.EntryScale, ArrayNames.Fill, ArrayNames.LowerFence, ArrayNames.UpperFence]
        )
        {
            if (model.Find(name) is { Values.Length: > 0 } array)
            {
                Register(name, array, isLearned: name == ArrayNames.Covariates, device, type);
            }
        }
    }

    private protected override Tensor? Scale => _scaling == Scaling.PerEntry ? get_buffer(ArrayNames.EntryScale) : null;

    public override Tensor forward(Tensor input)
    {
        ArgumentNullException.ThrowIfNull(input);
        if (input.dim() != _inputShape.Length + 1 || !input.Sizes().AsSpan(1).SequenceEqual(_inputShape))
        {
            throw new ArgumentException(
                $"The module takes [samples, {string.Join(", ", _inputShape)}]{(_covariates == 0 ? "" : ": each flattened sample, then its covariates")}, but got [{string.Join(", ", input.shape)}]."
            );
        }

        using var scope = NewDisposeScope();
        var given = input.dtype == Core.dtype ? input : input.to(Core.dtype);
        var rows = Repaired(_covariates == 0 ? given : given.narrow(1, 0, _entries).unflatten(1, [.. InputShape])).flatten(1);
        var eta = Apply(_scaling == Scaling.PerSample ? Standardization.EachSample(rows) : rows);
        if (_covariates > 0)
        {
            eta = eta.Plus(given.narrow(1, _entries, _covariates).mm(get_parameter(ArrayNames.Covariates)!.view(Outputs, -1).t()));
        }

        // To a likelihood, each row is then a batch member with one sample.
        GC.KeepAlive(input);
        eta = _likelihood?.Mean(eta) ?? eta;
        return scope.MoveToOuter(Outputs == 1 ? eta.squeeze(1) : eta);
    }

    /// <summary>The parameters have the names of the model's arrays.</summary>
    private static LayerWeights WeightsOf(StoredModel model, bool isTrimmed)
    {
        var tucker = new HostTucker(model.Core, model.Factors);
        var (core, factors) = isTrimmed ? LayerWeights.Trimmed(tucker) : tucker;
        var (first, names) = (model.Outputs > 1 ? 1 : 0, factors.Select((_, mode) => ArrayNames.Factor(mode)).ToArray());
        return new LayerWeights(core, factors[first..], first == 0 ? null : factors[0], model.Arrays[ArrayNames.Intercept])
        {
            Names = new LayerNames(names[first..], first == 0 ? null : names[0], ArrayNames.Intercept),
            Support = Array.ConvertAll(core.Values, value => value == 0 ? 0.0 : 1),
        };
    }

    private Tensor Repaired(Tensor samples)
    {
        Tensor? Buffer(bool isThere, string name) => isThere ? get_buffer(name) : null;
        var repair = new BoundRepair(
            Buffer(_repairs.Fills, ArrayNames.Fill),
            Buffer(_repairs.Clips, ArrayNames.LowerFence),
            Buffer(_repairs.Clips, ArrayNames.UpperFence)
        );
        return repair.Apply(_outside is null ? samples : samples.Fill(Host.Flags(_outside, samples.device).view([.. InputShape]), 0));
    }
}
