using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>How a model turns samples into the tensor's term of the linear predictor. This one takes ⟨X, B⟩.</summary>
internal class Predictor
{
    public static Predictor Linear { get; } = new();

    /// <summary>Whether B alone gives the predictions, so that the model can become a module.</summary>
    public virtual bool IsLinear => true;

    /// <summary>A function from [samples, entries] to [outputs, samples]. Its tensors belong to the current scope.</summary>
    public virtual Func<Tensor, Tensor> TensorTerm(StoredModel model, Device device)
    {
        var coefficients = Host.Upload(model.Coefficients.Values, device).view(model.Outputs, -1);
        return rows => coefficients.mm(rows.t());
    }

    /// <summary>The arrays that a model of this method has beside the usual ones, with their shapes.</summary>
    public virtual IEnumerable<ExpectedArray> OwnArrays(StoredModel model) => [];

    /// <summary>The setting that a model needs for predicting and lacks, if any.</summary>
    public virtual string? MissingSetting(FitSettings settings) => null;
}
