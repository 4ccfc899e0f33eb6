using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.SpikeSlab;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A Bayesian GLM on vec(X) whose entries are each zero or drawn from a normal slab, sampled by MCMC. B is the posterior mean.</summary>
/// <remarks>
/// An entry is in with probability <see cref="ExpectedSize"/> / p. Its slab has the variance φ / (<see cref="PriorWeight"/> · i),
/// where i is one sample's information on it at the null fit, and φ is 1 or the Gaussian σ², whose prior is inverse gamma
/// with shape 0.005 and scale 0.0025 · var(y). The intercept and covariates have flat priors.
/// </remarks>
public sealed record SpikeSlabRegression : TensorEstimator
{
    // R̂ compares the halves of each chain, and needs a few draws in each.
    private const int FewestDraws = 10;

    /// <summary>The prior's number of non-zero entries. Unset, it is chosen among 5, 10 and 15.</summary>
    public double? ExpectedSize { get; init; }

    /// <summary>The slab's weight, in samples. Unset, it is chosen among 0.1, 0.5 and 0.9.</summary>
    public double? PriorWeight { get; init; }

    /// <summary>The sweeps that each of two chains keeps, after a burn-in of half as many.</summary>
    public int Draws { get; init; } = 1000;

    internal override string Method => "spike-slab";

    internal override bool TakesGrid => false;

    internal override bool Tunes => ExpectedSize is null || PriorWeight is null;

    internal override Predictor Predictor => new PosteriorPredictor();

    internal override bool Takes(Family family) => family is Family.Gaussian or Family.Binomial or Family.Poisson;

    internal override Footprint Plan(Dimensions size)
    {
        Require.That(Takes(Family), $"Spike-and-slab takes only the gaussian, binomial and poisson families. {UseGeneral}");
        Require.Positive(ExpectedSize, "`ExpectedSize`");
        Require.Positive(PriorWeight, "`PriorWeight`");
        Require.That(
            !(ExpectedSize >= size.Entries),
            $"`ExpectedSize` is {Text.Number(ExpectedSize)}, but a sample has {size.Entries} entries. Give fewer than that."
        );
        Require.That(Draws >= FewestDraws, $"`Draws` is {Draws}, which is too few to judge convergence by. Give {FewestDraws} or more.");
        return new Footprint(size.DenseBytes(size.Folds) + (3 * size.DesignBytes), "Spike-and-slab", Footprint.UseFactored);
    }

    internal override ScaledEstimate[] Solve(DatasetBatch batch) => new SpikeSlabFit(this, batch).Solve();

    internal override TensorEstimator Pinned(FitSummary fit) =>
        this with
        {
            ExpectedSize = fit.Settings.ExpectedSize,
            PriorWeight = fit.Settings.PriorWeight,
        };
}
