using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Svm;

/// <summary>K(x, z) = exp(−γ·‖x − z‖²).</summary>
internal sealed class RadialKernel : Predictor
{
    public override bool IsLinear => false;

    /// <summary>‖x − z‖² between the rows of two matrices, which should be centred.</summary>
    public static Tensor Distances(Tensor left, Tensor right) =>
        (left.Squared().sum(1, keepdim: true).Plus(right.Squared().sum(1)) - left.mm(right.t()).Times(2)).AtLeast(0);

    /// <summary>An SVM's Σ aᵢ·K(xᵢ, x), as a function of [samples, entries].</summary>
    public override Func<Tensor, Tensor> TensorTerm(StoredModel model, Device device)
    {
        Tensor Flat(string name) => Host.Upload(model.Arrays[name].Values, device);
        var (mean, duals) = (Flat(ArrayNames.MeanSample), Flat(ArrayNames.DualCoefficients));
        var scale = model.EntryScale?.ToTensor(device).flatten() ?? ones_like(mean);
        var supports = Flat(ArrayNames.SupportVectors).view(-1, mean.shape[0]);
        return rows => Distances((rows - mean) / scale, supports).Times(-model.Summary.Settings.Gamma!.Value).exp_().mv(duals);
    }

    public override IEnumerable<ExpectedArray> OwnArrays(StoredModel model)
    {
        var supports = model.Find(ArrayNames.SupportVectors)?.Shape.FirstOrDefault() ?? 0;
        return
        [
            new(ArrayNames.SupportVectors, [supports, .. model.FeatureShape], IsNeeded: true),
            new(ArrayNames.DualCoefficients, [supports], IsNeeded: true),
        ];
    }

    public override string? MissingSetting(FitSettings settings) => settings.Gamma > 0 ? null : "gamma";
}
