using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A small X, held as float64 once for each mode so that each contraction is one matrix product.</summary>
internal sealed class ResidentPredictors : IPredictors
{
    private readonly Tensor _samples;

    // For each mode, X as [sets, entries of the other modes, that mode's size × samples].
    private readonly Design[] _byMode;

    /// <param name="samples">[sets, …shape, samples].</param>
    public ResidentPredictors(Tensor samples)
    {
        _samples = samples.contiguous();
        var order = samples.dim() - 2;
        _byMode = new Design[order];
        for (var mode = 0; mode < order; mode++)
        {
            var axis = mode + 1;
            var modeLast = samples.movedim([axis], [order]);
            _byMode[mode] = new Design(modeLast.reshape(samples.size(0), -1, samples.size(axis) * samples.size(-1)));
        }
    }

    public bool IsStreamed => false;

    public Tensor Correlate(Tensor residuals)
    {
        var shape = _samples.Sizes()[1..^1];
        return new Design(_samples.flatten(1, -2)).Correlate(residuals).view([-1, .. shape]);
    }

    public Tensor FactorFeatures(Tucker model, int mode)
    {
        var expanded = model.Core;
        for (var other = 0; other < model.Factors.Length; other++)
        {
            if (other != mode)
            {
                expanded = expanded.ModeProduct(model.Factors[other], other);
            }
        }

        var features = _byMode[mode].Predict(expanded.Unfold(mode).flatten(0, 1));
        return features.view(model.Core.size(0), model.Ranks[mode], -1, _samples.size(-1));
    }

    public Tensor CoreFeatures(Tensor[] factors)
    {
        // The first mode goes through a design, which lets members share their set's X.
        var first = factors[0];
        var projected = new Design(_samples.flatten(2)).Predict(first.mT.flatten(0, 1));
        return projected.view([first.size(0), first.size(2), .. _samples.Sizes()[2..]]).Project(factors, except: 0);
    }
}
