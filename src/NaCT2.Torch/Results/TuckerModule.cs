using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using TorchSharp.Modules;

namespace NaCT2.Torch.Results;

/// <summary>A fitted model as a layer. The core is multiplied by a fixed mask, so its zeros get no gradient.</summary>
/// <remarks>Tensors are looked up by name at each call, because moving a module replaces them.</remarks>
internal sealed class TuckerModule : nn.Module<Tensor, Tensor>
{
    private const string Support = "core_support";

    private readonly long[] _shape;
    private readonly int _covariates;
    private readonly int _outputs;
    private readonly Scaling _scaling;
    private readonly Likelihood? _likelihood;

    public TuckerModule(StoredModel model, bool linearPredictor, Device device)
        : base("NaCT2")
    {
        (_shape, _covariates, _scaling) = (model.SampleShape, model.CovariateCount, model.Scaling);
        _outputs = model.Outputs;
        _likelihood = linearPredictor ? null : model.Likelihood;

        using var scope = NewDisposeScope();
        string[] learned =
        [
            ArrayNames.Core,
            .. model.Coefficients.Shape.Select((_, mode) => ArrayNames.Factor(mode)),
            ArrayNames.Intercept,
            ArrayNames.Covariates,
        ];
        foreach (var name in learned.Where(name => model.Arrays[name].Values.Length > 0))
        {
            register_parameter(name, (Parameter)new Parameter(model.Arrays[name].ToTensor(device)).DetachFromDisposeScope());
        }

        register_buffer(Support, model.Core.ToTensor(device).sign().Magnitude().DetachFromDisposeScope());
        foreach (var name in (string[])[ArrayNames.EntryScale, ArrayNames.Fill, ArrayNames.LowerFence, ArrayNames.UpperFence])
        {
            if (model.Find(name) is { } array)
            {
                register_buffer(name, array.ToTensor(device).DetachFromDisposeScope());
            }
        }
    }

    public override Tensor forward(Tensor input)
    {
        var entries = _shape.Product();
        long[] expected = _covariates == 0 ? _shape : [entries + _covariates];
        Require.That(
            input.shape.Skip(1).SequenceEqual(expected),
            $"The module takes [samples, {string.Join(", ", expected)}]{(_covariates == 0 ? "" : ": each flattened sample, then its covariates")}, but got [{string.Join(", ", input.shape)}]."
        );

        using var scope = NewDisposeScope();
        var core = get_parameter(ArrayNames.Core)! * get_buffer(Support)!;
        var coefficients = core.unsqueeze(0)
            .Expand([.. core.Sizes().Select((_, mode) => get_parameter(ArrayNames.Factor(mode))!.unsqueeze(0))])
            .view(_outputs, -1);
        var rows = input.to(core.dtype).flatten(1);
        GC.KeepAlive(input);
        Tensor? Buffer(string name) => has_buffer(name) ? get_buffer(name)!.flatten() : null;
        var repair = new BoundRepair(Buffer(ArrayNames.Fill), Buffer(ArrayNames.LowerFence), Buffer(ArrayNames.UpperFence));
        var x = repair.Apply(rows.narrow(1, 0, entries));
        coefficients = _scaling == Scaling.PerEntry ? coefficients / get_buffer(ArrayNames.EntryScale)!.flatten() : coefficients;
        var eta = (_scaling == Scaling.PerSample ? Standardization.EachSample(x) : x)
            .mm(coefficients.t())
            .Plus(get_parameter(ArrayNames.Intercept)!);
        if (_covariates > 0)
        {
            eta = eta.Plus(rows.narrow(1, entries, _covariates).mm(get_parameter(ArrayNames.Covariates)!.view(_outputs, -1).t()));
        }

        // To a likelihood, each row is then a batch member with one sample.
        eta = _likelihood?.Mean(eta) ?? eta;
        return scope.MoveToOuter(_outputs == 1 ? eta.squeeze(1) : eta);
    }

    // A module frees only what its fields hold, and these are registered by name.
    protected override void Dispose(bool disposing)
    {
        foreach (var tensor in disposing ? parameters().Concat(buffers()).ToArray() : [])
        {
            tensor.Dispose();
        }

        base.Dispose(disposing);
    }
}
