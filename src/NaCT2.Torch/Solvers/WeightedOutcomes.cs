using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>All that a batch of GLMs knows of its samples besides their features. A fold is a vector of weights.</summary>
internal sealed class WeightedOutcomes
{
    /// <param name="likelihood">The family.</param>
    /// <param name="y">[batch, samples].</param>
    /// <param name="weights">[batch, samples].</param>
    /// <param name="offset">[batch, samples], or none.</param>
    public WeightedOutcomes(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset)
    {
        (Likelihood, Y, Weights, Offset) = (likelihood, y, weights, offset);
        using var scope = NewDisposeScope();
        TotalWeight = scope.MoveToOuter(weights.sum(1, keepdim: true));
        SaturatedLoss = scope.MoveToOuter((likelihood.SaturatedLoss(y) * weights).sum(1));
    }

    public Likelihood Likelihood { get; }

    public Tensor Y { get; }

    public Tensor Weights { get; }

    public Tensor? Offset { get; }

    /// <summary>[batch, 1].</summary>
    public Tensor TotalWeight { get; }

    /// <summary>[batch].</summary>
    public Tensor SaturatedLoss { get; }

    /// <summary>The same in managed memory, read once.</summary>
    public double[] SaturatedLosses => field ??= SaturatedLoss.Read();

    public int Members => (int)Y.size(0);

    public Device Device => Y.device;

    public Tensor WithOffset(Tensor predictor) => Offset is null ? predictor : predictor.Plus(Offset);

    /// <summary>Half the weighted deviance, [batch], at a linear predictor that includes the offset.</summary>
    public Tensor Loss(Tensor eta) => Likelihood.Loss(eta, Y).mul_(Weights).sum(1).sub_(SaturatedLoss);

    /// <summary>The derivatives of <see cref="Loss"/> in each sample's η.</summary>
    public (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta)
    {
        var (slope, curvature) = Likelihood.Derivatives(eta, Y);
        return (slope.mul_(Weights), curvature.mul_(Weights));
    }

    /// <summary>[batch, 1]: an intercept that is about right when all else is zero.</summary>
    public Tensor NullIntercept()
    {
        Tensor Average(Tensor values) => (values * Weights).sum(1, keepdim: true) / TotalWeight;
        var link = Likelihood.Link(Average(Y));
        return Offset is null ? link : link - Average(Offset);
    }

    public WeightedOutcomes Map(Func<Tensor, Tensor> change) =>
        new(Likelihood, change(Y), change(Weights), Offset is null ? null : change(Offset));

    /// <summary>Each member <paramref name="times"/> in a row.</summary>
    public WeightedOutcomes Repeat(int times) => times == 1 ? this : Map(tensor => tensor.repeat_interleave(times, 0));
}
