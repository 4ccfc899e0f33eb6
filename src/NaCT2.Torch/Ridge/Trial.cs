using NaCT2.Torch.Priors;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Ridge;

/// <summary>A prior that is to be tried on one data set.</summary>
/// <param name="Set">The data set's place in the batch.</param>
/// <param name="Before">The steps that lead to it.</param>
/// <param name="Kinds">Its own step, after standardizing if that is new.</param>
/// <param name="Covariance">Σ.</param>
internal sealed record Trial(int Set, PriorStep[] Before, Prior[] Kinds, PriorCovariance Covariance)
{
    public Prior Kind => Kinds[^1];

    public bool IsStandardized => Before.Select(step => step.Prior).Concat(Kinds).Contains(Prior.Standardized);

    /// <summary>Whether it is the ordinary ridge, on the entries as they are or standardized.</summary>
    public bool IsOrdinary => Kind is Prior.Plain or Prior.Standardized;

    /// <summary>The held-out loss of least squares that an earlier trial of its data set has reached. One that stays far behind need not be finished.</summary>
    public double LossToBeat { get; init; } = double.PositiveInfinity;
}
