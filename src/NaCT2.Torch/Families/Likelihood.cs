using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>A family's loss as a function of the linear predictor η. All methods keep the shape of η.</summary>
internal abstract class Likelihood
{
    /// <summary>Where e^η is cut off. That keeps a wild trial step finite, so that it can be compared and halved, and a zero weight still cancels it.</summary>
    public const double LargestEta = 300;

    public abstract Family Family { get; }

    /// <summary>Whether the loss is quadratic in η, so that its curvature never changes.</summary>
    public bool IsQuadratic => Family == Family.Gaussian;

    /// <summary>The classes or responses of a sample. With several, η and y are [batch, outputs × samples], one output after another.</summary>
    public int Outputs { get; init; } = 1;

    public static Likelihood For(Family family, double? theta = null, int outputs = 1) =>
        family switch
        {
            Family.Gaussian => new GaussianLikelihood { Outputs = outputs },
            Family.Multinomial => new MultinomialLikelihood { Outputs = outputs },
            Family.Cox => new CoxLikelihood(),
            Family.Gamma => new GammaLikelihood(),
            Family.Binomial => new BinomialLikelihood(),
            Family.Poisson => new PoissonLikelihood(),
            _ => new NegativeBinomialLikelihood(theta ?? throw new ArgumentNullException(nameof(theta))),
        };

    public abstract Tensor Mean(Tensor eta);

    public abstract Tensor Link(Tensor mean);

    /// <summary>The negative log-likelihood at unit dispersion, less the terms free of η.</summary>
    public abstract Tensor Loss(Tensor eta, Tensor y);

    /// <summary>The least value of <see cref="Loss"/> over η.</summary>
    public abstract Tensor SaturatedLoss(Tensor y);

    /// <summary>The first and second derivatives of <see cref="Loss"/> in η.</summary>
    public abstract (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta, Tensor y);

    public Tensor Deviance(Tensor eta, Tensor y) => (Loss(eta, y) - SaturatedLoss(y)).Times(2).AtLeast(0);

    /// <summary>The error that results are quoted in: the absolute error of the mean.</summary>
    public virtual Tensor Error(Tensor eta, Tensor y) => (Mean(eta) - y).Magnitude();

    /// <summary>log(1 + eˣ), without overflow.</summary>
    protected static Tensor Softplus(Tensor x) => x.Magnitude().neg_().exp_().log1p_().Plus(x.AtLeast(0));
}
