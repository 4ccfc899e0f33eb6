using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Npls;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>Multilinear partial least squares (N-PLS; Bro, 1996). Each component is the tensor of rank one whose score covaries most with what is left of y.</summary>
/// <remarks>
/// It takes one Gaussian response or several, each in units of its deviation. Classes are fitted as columns of 0 and 1 (PLS-DA), and a slope
/// that is fitted to their held-out predictions turns those into probabilities. Covariates are taken out of X and y first.
/// </remarks>
public sealed record NplsRegression : TensorEstimator
{
    /// <summary>The number of components. Tuned when unset.</summary>
    public int? Components { get; init; }

    internal override string Method => "npls";

    internal override bool TakesOutputs => true;

    /// <summary>Probabilities need held-out predictions, even when the components are given.</summary>
    internal override bool Tunes => Components is null || Family != Family.Gaussian;

    internal override bool Takes(Family family) => family is Family.Gaussian or Family.Binomial or Family.Multinomial;

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(Takes(Family), $"npls takes numbers or classes, and not the {Text.Name(Family)} family. {UseGeneral}");
        Require.Positive(Components, "`Components`");
        Require.That(
            !(Components > size.Samples),
            $"{Components} components are more than the {size.Samples} samples can give. Give fewer."
        );
        return new Footprint(NplsFit.Bytes(size, Components ?? NplsFit.UsualComponents), "N-PLS", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => new NplsFit(this, batch).Solve();

    internal override TensorEstimator Pinned(FitSummary fit) => this with { Components = (int?)fit.Settings.Components };
}
