using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Svm;

/// <summary>K(x, z) = exp(−γ·‖x − z‖²).</summary>
internal sealed class RadialKernel : Predictor
{
    public override bool IsLinear => false;

    /// <summary>‖x − z‖² between the rows of two matrices, [m, n]. Rows that are not centred lose digits.</summary>
    /// <param name="left">[m, entries].</param>
    /// <param name="right">[n, entries].</param>
    public static Tensor SquaredDistances(Tensor left, Tensor right)
    {
        var squaredNorms = left.Squared().sum(1, keepdim: true).Plus(right.Squared().sum(1));
        var products = left.mm(right.t());
        return (squaredNorms - products.Times(2)).AtLeast(0);
    }

    /// <summary>K at each of these squared distances.</summary>
    public static Tensor Of(Tensor squaredDistances, double gamma) => squaredDistances.Times(-gamma).exp_();

    /// <summary>An SVM's Σ aᵢ·K(xᵢ, x), as a function of [samples, entries].</summary>
    public override Func<Tensor, Tensor> TensorTerm(StoredModel model, Device device)
    {
        Tensor Flat(string name) => Host.Upload(model.Arrays[name].Values, device);
        var mean = Flat(ArrayNames.MeanSample);
        var scale = model.EntryScale?.ToTensor(device).flatten() ?? ones_like(mean);
        var supports = Flat(ArrayNames.SupportVectors).view(-1, mean.shape[0]);
        var duals = Flat(ArrayNames.DualCoefficients);
        var gamma = model.Summary.Settings.Gamma!.Value;
        return rows => Of(SquaredDistances((rows - mean) / scale, supports), gamma).mv(duals);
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
