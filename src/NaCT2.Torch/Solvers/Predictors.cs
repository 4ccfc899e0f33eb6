using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The standardized X of a batch, as the contractions that block relaxation needs. None builds a Kronecker product.</summary>
internal interface IPredictors
{
    /// <summary>Whether each contraction is a pass over a large X, which has threads of its own.</summary>
    bool IsStreamed { get; }

    /// <summary>Σᵢ rᵢ·Xᵢ: [batch, samples] to [batch, …shape].</summary>
    Tensor Correlate(Tensor residuals);

    /// <summary>The features of one factor: X contracted with the core and all other factors, [batch, R, I, samples].</summary>
    Tensor FactorFeatures(Tucker model, int mode);

    /// <summary>The features of the core: X projected on all factors, [batch, …ranks, samples].</summary>
    Tensor CoreFeatures(Tensor[] factors);
}

/// <summary>A small X, held as float64 once for each mode so that each contraction is one matrix product.</summary>
internal sealed class ResidentPredictors : IPredictors
{
    private readonly Tensor _samples;
    private readonly Design[] _byMode;

    /// <param name="samples">[sets, …shape, samples].</param>
    public ResidentPredictors(Tensor samples)
    {
        _samples = samples.contiguous();
        var order = samples.dim() - 2;
        _byMode =
        [
            .. Enumerable
                .Range(1, (int)order)
                .Select(axis => new Design(
                    samples.movedim([axis], [order]).reshape(samples.size(0), -1, samples.size(axis) * samples.size(-1))
                )),
        ];
    }

    public bool IsStreamed => false;

    public Tensor Correlate(Tensor residuals) =>
        new Design(_samples.flatten(1, -2)).Correlate(residuals).view([-1, .. _samples.Sizes()[1..^1]]);

    public Tensor FactorFeatures(Tucker model, int mode)
    {
        var others = model
            .Factors.Index()
            .Aggregate(model.Core, (tensor, factor) => factor.Index == mode ? tensor : tensor.ModeProduct(factor.Item, factor.Index));
        return _byMode[mode].Predict(others.Unfold(mode).flatten(0, 1)).view(model.Core.size(0), model.Ranks[mode], -1, _samples.size(-1));
    }

    public Tensor CoreFeatures(Tensor[] factors) =>
        new Design(_samples.flatten(2))
            .Predict(factors[0].mT.flatten(0, 1))
            .view([factors[0].size(0), factors[0].size(2), .. _samples.Sizes()[2..]])
            .Project(factors, except: 0);
}
