using System.Diagnostics;
using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>All that a batch of GLMs knows of its samples besides their features. A fold is a vector of weights.</summary>
/// <remarks>A row is one output of one sample. Most families have one output, and a loss that is a sum over the rows.</remarks>
internal class WeightedOutcomes
{
    protected WeightedOutcomes(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset)
    {
        Likelihood = likelihood;
        Y = y;
        Weights = weights;
        Offset = offset;
        RowWeights = likelihood.Outputs == 1 ? weights : weights.repeat(1, likelihood.Outputs);
        using var scope = NewDisposeScope();
        TotalWeight = scope.MoveToOuter(weights.sum(1, keepdim: true));
        SaturatedLoss = scope.MoveToOuter((likelihood.SaturatedLoss(y) * RowWeights).sum(1));
    }

    public Likelihood Likelihood { get; }

    /// <summary>[batch, rows].</summary>
    public Tensor Y { get; }

    /// <summary>[batch, samples].</summary>
    public Tensor Weights { get; }

    /// <summary>[batch, rows].</summary>
    public Tensor RowWeights { get; }

    /// <summary>[batch, rows], or none.</summary>
    public Tensor? Offset { get; }

    /// <summary>[batch, 1].</summary>
    public Tensor TotalWeight { get; }

    /// <summary>[batch].</summary>
    public Tensor SaturatedLoss { get; protected init; }

    /// <summary>The same in managed memory, read once.</summary>
    public double[] SaturatedLosses => field ??= SaturatedLoss.Read();

    public int Members => (int)Y.size(0);

    public Device Device => Y.device;

    /// <summary>Whether the loss's Hessian in η is diagonal, and so just the curvature.</summary>
    public virtual bool IsDiagonal => true;

    /// <param name="likelihood">The family.</param>
    /// <param name="y">[batch, rows].</param>
    /// <param name="weights">[batch, samples].</param>
    /// <param name="offset">[batch, rows], or none.</param>
    public static WeightedOutcomes Of(Likelihood likelihood, Tensor y, Tensor weights, Tensor? offset) =>
        likelihood.OutcomeKind switch
        {
            OutcomeKind.Number or OutcomeKind.TwoClasses => new WeightedOutcomes(likelihood, y, weights, offset),
            OutcomeKind.SeveralClasses => new ClassOutcomes(likelihood, y, weights, offset),
            OutcomeKind.Survival => new RiskSets(likelihood, y, weights, offset),
            var kind => throw new UnreachableException($"{kind} has no outcomes."),
        };

    public Tensor WithOffset(Tensor predictor) => Offset is null ? predictor : predictor.Plus(Offset);

    /// <summary>Half the weighted deviance, [batch], at a linear predictor that includes the offset.</summary>
    public virtual Tensor Loss(Tensor eta) => Likelihood.Loss(eta, Y).mul_(RowWeights).sum(1).sub_(SaturatedLoss);

    /// <summary>Each sample's part of the deviance, [batch, samples], before its weight.</summary>
    public virtual Tensor Deviances(Tensor eta) => Likelihood.Deviance(eta, Y).view(Members, Likelihood.Outputs, -1).sum(1);

    /// <summary>The same as tuning compares it: on a scale where a share of the mean means about the same in every family.</summary>
    public virtual Tensor Scores(Tensor eta) => Deviances(eta);

    /// <summary>The loss of which a change in <see cref="Scores"/> is the same share, [batch].</summary>
    public virtual Tensor Scale(Tensor eta) => Loss(eta);

    /// <summary>The slope of <see cref="Loss"/> in each row's η, and the curvature from which <see cref="Weigh"/> knows its Hessian.</summary>
    public virtual (Tensor Slope, Tensor Curvature) Derivatives(Tensor eta)
    {
        var (slope, curvature) = Likelihood.Derivatives(eta, Y);
        return (slope.mul_(RowWeights), curvature.mul_(RowWeights));
    }

    /// <summary>The weight of each row in IRLS, [batch, rows]: the diagonal of that Hessian.</summary>
    public virtual Tensor RowCurvatures(Tensor eta) => Derivatives(eta).Curvature;

    /// <summary>That Hessian times each of <paramref name="vectors"/>, [batch or 1, count, rows]. It is never formed.</summary>
    public virtual Tensor Weigh(Tensor curvature, Tensor vectors) => vectors * curvature.unsqueeze(1);

    /// <summary>About the mean of that Hessian's diagonal for each unit of weight, [batch, 1].</summary>
    public virtual Tensor MeanCurvature(Tensor curvature) => curvature.sum(1, keepdim: true) / RowWeights.sum(1, keepdim: true);

    /// <summary>Xᵀ times that Hessian times X, [batch, features, features].</summary>
    public virtual Tensor Gram(IDesign design, Tensor curvature)
    {
        if (IsDiagonal)
        {
            return design.Gram(curvature);
        }

        using var scope = NewDisposeScope();
        var features = ((Design)design).ForEach(Members);
        return scope.MoveToOuter(Weigh(curvature, features).bmm(features.mT));
    }

    /// <summary>The same for features that each output has for itself, [sets, features, samples]. Outputs that do not interact share one block.</summary>
    public virtual Tensor FixedGram(Design features, Tensor curvature)
    {
        var count = features.Features.size(1);
        return count == 0 ? zeros([Members, 0, 0], float64, Device) : Gram(features, curvature.narrow(1, 0, Weights.size(1)));
    }

    /// <summary>[batch, 1]: an intercept that is about right when all else is zero, for a single output.</summary>
    public Tensor NullIntercept()
    {
        Tensor Average(Tensor values) => (values * Weights).sum(1, keepdim: true) / TotalWeight;
        var link = Likelihood.Link(Average(Y));
        return Offset is null ? link : link - Average(Offset);
    }

    /// <summary>The outcomes with one change made to y, the weights and the offset alike.</summary>
    public WeightedOutcomes Map(Func<Tensor, Tensor> change) =>
        Of(Likelihood, change(Y), change(Weights), Offset is null ? null : change(Offset));

    /// <summary>Labels of classes by Laplace's rule of succession (Platt, 1999), under which classes that separate still have a finite fit.</summary>
    public WeightedOutcomes Smoothed()
    {
        if (!Likelihood.IsOfClasses)
        {
            return this;
        }

        // The labels are [batch, classes, samples]. A sample gives 1 / (its class's weight + classes) to each other class.
        var labels = Likelihood.Outputs == 1 ? stack([Y, Y.neg().Plus(1)], 1) : Y.unflatten(1, Likelihood.Outputs, -1);
        var classes = labels.size(1);
        var classWeights = (labels * Counts().unsqueeze(1)).sum(2, keepdim: true);
        var givenToEach = labels / classWeights.Plus(classes);
        var smoothed = (labels - givenToEach.Times(classes)).Plus(givenToEach.sum(1, keepdim: true));
        return Of(Likelihood, smoothed.narrow(1, 0, Likelihood.Outputs).flatten(1), Weights, Offset);
    }

    /// <summary>The same samples with another offset.</summary>
    public WeightedOutcomes Shifted(Tensor offset) => Of(Likelihood, Y, Weights, offset);

    /// <summary>Each member <paramref name="times"/> in a row.</summary>
    public WeightedOutcomes Repeat(int times) => times == 1 ? this : Map(tensor => tensor.repeat_interleave(times, 0));

    /// <summary>How many observations each sample stands for. The weights of proportions are their trials. Other weights have no scale of their own.</summary>
    private Tensor Counts()
    {
        var hasProportions = Y.frac().amax([1], keepdim: true).Above(0);
        var usualWeight = Weights.Squared().sum(1, keepdim: true) / TotalWeight;
        return Weights / usualWeight.Fill(hasProportions, 1);
    }
}
