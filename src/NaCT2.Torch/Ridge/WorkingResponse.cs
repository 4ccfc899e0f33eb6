using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>What least squares is fitted to in any family: each member's residuals without X, on the scale of η, as in the first step of IRLS.</summary>
/// <remarks>All samples are given their mean curvature, so classes and responses are only more right-hand sides. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class WorkingResponse
{
    // Outcomes that the covariates separate would take the curvature to 0.
    private const double LeastCurvature = 1e-8;

    private readonly ReferenceFolds _members;
    private readonly Tensor _values;
    private readonly Tensor _scales;
    private readonly Tensor _dispersions;

    public WorkingResponse(ReferenceFolds members)
    {
        using var scope = NewDisposeScope();
        _members = members;
        var sets = members.Batch.Count;
        var everySample = members.Whole.Repeat(members.MembersPerSet);
        var (slope, curvature) = everySample.Derivatives(members.AllNullEta);
        Tensor BySet(Tensor ofMembers) => ofMembers.view(sets, -1).mean([1], keepdim: true);

        var curvatures = BySet(everySample.MeanCurvature(curvature)).AtLeast(LeastCurvature);
        var residuals = everySample.Likelihood is NumberLikelihood { LinkFunction: LinkFunction.Log }
            ? LogResiduals(everySample, members.AllNullEta).view(sets, -1)
            : (slope / everySample.RowWeights).FiniteOr(0).view(sets, -1) / curvatures.neg();
        var scales = residuals.Magnitude().amax([1], keepdim: true);
        var information = curvatures * members.Whole.RowWeights.sum(1, keepdim: true);
        Curvatures = curvatures.Read();
        _values = scope.MoveToOuter((residuals / scales).FiniteOr(0).view_as(slope));
        _scales = scope.MoveToOuter(scales);
        _dispersions = scope.MoveToOuter(BySet(slope.Squared().sum(1)) / information);
    }

    /// <summary>Each data set's mean curvature. It takes a penalty of least squares to that of the family.</summary>
    public double[] Curvatures { get; }

    /// <summary>The responses of some data sets over their <see cref="Scales"/>, [sets × members, outputs, samples].</summary>
    public Tensor Of(Tensor sets) => _members.MembersOf(sets, _values).unflatten(1, _members.Batch.Size.Outputs, -1);

    /// <summary>[sets × members, 1].</summary>
    public Tensor Scales(Tensor sets) => _scales.index_select(0, sets).repeat_interleave(_members.MembersPerSet, 0);

    /// <summary>The variance of the score over the information, [sets, 1]. It is 1 for unweighted data that follow their family.</summary>
    public Tensor Dispersions(Tensor sets) => _dispersions.index_select(0, sets);

    /// <summary>Under a log link a strong signal makes a few outcomes huge, and plain residuals would show nothing else.</summary>
    /// <remarks>
    /// The geometric mean of the positive y is added to y and to its mean, so that a 0 has a logarithm.
    /// The last factor gives small residuals the scale of η again.
    /// </remarks>
    private static Tensor LogResiduals(WeightedOutcomes outcomes, Tensor eta)
    {
        var y = outcomes.Y;
        var isPositive = y.Above(0).logical_and(outcomes.Weights.Above(0));
        var weights = outcomes.Weights * isPositive;
        var logs = y.log().Fill(isPositive.logical_not(), 0);
        var added = ((logs * weights).sum(1, keepdim: true) / weights.sum(1, keepdim: true)).exp();

        var means = outcomes.Likelihood.Mean(eta);
        var meanY = (y * outcomes.Weights).sum(1, keepdim: true) / outcomes.TotalWeight;
        return ((y.Plus(added) / means.Plus(added)).log() * (meanY.Plus(added) / meanY)).FiniteOr(0);
    }
}
