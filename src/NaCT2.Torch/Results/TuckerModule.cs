using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;
using NaCT2.Torch.Layers;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>A fitted model as a layer: with its transforms before the product, and its covariates and link after.</summary>
/// <remarks>Its parameters and buffers have the names of the model's arrays.</remarks>
internal sealed class TuckerModule : TuckerLinear
{
    private readonly long[] _sampleShape;
    private readonly int _covariates;
    private readonly Transform[] _transforms;
    private readonly bool _scalesEntries;
    private readonly Likelihood? _likelihood;

    /// <param name="model">The model.</param>
    /// <param name="linearPredictor">Whether the link is left out.</param>
    /// <param name="isTrimmed">Whether only the directions that the core uses are kept.</param>
    /// <param name="device">Where it is made.</param>
    /// <param name="type">The type of its parameters.</param>
    public TuckerModule(StoredModel model, bool linearPredictor, bool isTrimmed, Device device, ScalarType type)
        : base(WeightsOf(model, isTrimmed), device, type)
    {
        _sampleShape = model.SampleShape;
        _covariates = model.CovariateCount;
        _transforms = model.AppliedTransforms;
        _scalesEntries = model.EntryScale is not null;
        _likelihood = linearPredictor ? null : model.Likelihood;
        if (_covariates > 0)
        {
            Register(ArrayNames.Covariates, model.Arrays[ArrayNames.Covariates], isLearned: true, device, type);
        }

        if (model.EntryScale is { } scale)
        {
            Register(EntryScaling.ArrayName, scale, isLearned: false, device, type);
        }

        foreach (var (name, array) in _transforms.SelectMany(transform => transform.Arrays))
        {
            if (name == Masking.ArrayName)
            {
                // The state that a module saves has the same entries with a mask as without.
                using var scope = NewDisposeScope();
                register_buffer(name, array.ToTensor(CPU).to(type).to(device).DetachFromDisposeScope(), persistent: false);
            }
            else
            {
                Register(name, array, isLearned: false, device, type);
            }
        }
    }

    private protected override Tensor? Scale => _scalesEntries ? get_buffer(EntryScaling.ArrayName) : null;

    private long Entries => _sampleShape.Product();

    public override Tensor forward(Tensor input)
    {
        CheckInput(input);
        using var scope = NewDisposeScope();
        var given = input.dtype == Core.dtype ? input : input.to(Core.dtype);
        var samples = _covariates == 0 ? given : given.narrow(1, 0, Entries).unflatten(1, _sampleShape);
        foreach (var transform in _transforms)
        {
            samples = transform.Apply(samples, name => get_buffer(name)!);
        }

        var eta = Apply(samples.flatten(1));
        if (_covariates > 0)
        {
            var coefficients = get_parameter(ArrayNames.Covariates)!.view(Outputs, -1);
            eta = eta.Plus(given.narrow(1, Entries, _covariates).mm(coefficients.t()));
        }

        GC.KeepAlive(input);

        // To a likelihood, each row is a batch member with one sample.
        var output = _likelihood?.Mean(eta) ?? eta;
        return scope.MoveToOuter(Outputs == 1 ? output.squeeze(1) : output);
    }

    private static LayerWeights WeightsOf(StoredModel model, bool isTrimmed)
    {
        var tucker = new HostTucker(model.Core, model.Factors);
        var (core, factors) = tucker;
        if (model.HasOwnProfiles)
        {
            (core, factors) = HostTerms.Of(tucker);
        }
        else if (isTrimmed)
        {
            (core, factors) = LayerWeights.Trimmed(tucker);
        }

        string[] names = [.. factors.Select((_, mode) => ArrayNames.Factor(mode))];
        var hasOutputMode = model.Outputs > 1;
        var firstOfSample = hasOutputMode ? 1 : 0;
        return new LayerWeights(core, factors[firstOfSample..], hasOutputMode ? factors[0] : null, model.Arrays[ArrayNames.Intercept])
        {
            Names = new LayerNames(names[firstOfSample..], hasOutputMode ? names[0] : null, ArrayNames.Intercept),
            Support = Array.ConvertAll(core.Values, value => value == 0 ? 0.0 : 1),
            IsDiagonal = model.HasOwnProfiles,
        };
    }

    private void CheckInput(Tensor input)
    {
        ArgumentNullException.ThrowIfNull(input);
        var expected = _covariates == 0 ? _sampleShape : [Entries + _covariates];
        if (input.dim() != expected.Length + 1 || !input.Sizes().AsSpan(1).SequenceEqual(expected))
        {
            var layout = _covariates == 0 ? "" : ": each flattened sample, then its covariates";
            throw new ArgumentException(
                $"The module takes [samples, {string.Join(", ", expected)}]{layout}, but got [{string.Join(", ", input.shape)}]."
            );
        }
    }
}
