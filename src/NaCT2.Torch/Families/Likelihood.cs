using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Families;

/// <summary>A family: its link, its loss as a function of the linear predictor η, and what it asks of y.</summary>
/// <remarks>All methods that take η keep its shape.</remarks>
internal abstract class Likelihood
{
    /// <summary>Where e^η is cut off. That keeps a wild trial step finite, so that it can be compared and halved, and a zero weight still cancels it.</summary>
    public const double LargestEta = 300;

    public abstract Family Family { get; }

    public abstract LinkFunction LinkFunction { get; }

    public abstract OutcomeKind OutcomeKind { get; }

    /// <summary>Whether the loss is quadratic in η, so that its curvature never changes.</summary>
    public virtual bool IsQuadratic => false;

    /// <summary>Whether several columns of y can be fitted as one model.</summary>
    public virtual bool TakesJointResponses => false;

    /// <summary>Whether the mean response is a probability.</summary>
    public bool IsOfClasses => OutcomeKind is OutcomeKind.TwoClasses or OutcomeKind.SeveralClasses;

    /// <summary>Whether adding one number to all outputs of a sample changes no prediction. Their coefficients are then made to sum to zero.</summary>
    public bool IgnoresCommonShift => LinkFunction == LinkFunction.Softmax;

    /// <summary>The classes or responses of a sample. With several, η and y are [batch, outputs × samples], one output after another.</summary>
    public int Outputs { get; init; } = 1;

    /// <summary>The likelihood of a fit.</summary>
    public static Likelihood For(Family family, double? theta = null, int outputs = 1) =>
        family switch
        {
            Family.Gaussian => new GaussianLikelihood { Outputs = outputs },
            Family.Binomial => new BinomialLikelihood(),
            Family.Poisson => new PoissonLikelihood(),
            Family.NegativeBinomial => new NegativeBinomialLikelihood(theta ?? throw new ArgumentNullException(nameof(theta))),
            Family.Multinomial => new MultinomialLikelihood { Outputs = outputs },
            Family.Cox => new CoxLikelihood(),
            Family.Gamma => new GammaLikelihood(),
            _ => throw new ArgumentException($"{family} is no Family. Use one of: {string.Join(", ", Enum.GetNames<Family>())}."),
        };

    /// <summary>A family before any fit, for the questions whose answers depend on neither θ nor the number of outputs.</summary>
    public static Likelihood Of(Family family) => For(family, theta: 1);

    /// <summary>The inverse of the link.</summary>
    public abstract Tensor Mean(Tensor eta);

    /// <summary>A finite η whose mean is about <paramref name="mean"/>, from which a fit can start.</summary>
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

    /// <summary>The values that a y of one number may have, or null if it may have any.</summary>
    public virtual ValueRule? AllowedValues(bool hasWeights) => null;

    /// <summary>Whether these outcomes have a fit at all. One class alone has none, nor have counts that are all 0.</summary>
    public abstract bool CanLearnFrom(double[] y);

    /// <summary>The cause and the cure, for outcomes that <see cref="CanLearnFrom"/> refuses.</summary>
    /// <param name="label">What the first of them is called.</param>
    public abstract string WhyNothingToLearn(string label);

    /// <summary>What is odd about training outcomes that can still be fitted, if anything.</summary>
    public virtual string? Oddity(double[] y) => null;

    /// <summary>The kind of an outcome, from 0. Random folds get equal shares of each kind.</summary>
    public abstract int BalancedKind(double y);

    /// <summary>log(1 + eˣ), without overflow.</summary>
    protected static Tensor Softplus(Tensor x) => x.Magnitude().neg_().exp_().log1p_().Plus(x.AtLeast(0));
}
