using NaCT2.Torch.Priors;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The loss by which a B of few terms is matched to a reference, whose predictions have no noise.</summary>
/// <remarks>
/// Tensors here are in the coordinates of a <see cref="Na0ct2.Whitening"/>.
/// The loss is a share of their plain distance, plus the rest of the distance between the predictions on the training samples. The first
/// holds for new samples but only roughly, and the second exactly but only for those samples. The reference has a loss of 1 from zero.
/// Tensors are [members, count, outputs × entries] in X's type. Its own belong to the scope in which it is made.
/// </remarks>
internal sealed class Distillation
{
    // Enough to keep terms from fitting the training samples alone, where those are few.
    private const double UsualPlainShare = 0.25;

    // Given ranks may cut deep, and the plain distance then spends them on what hardly changes a prediction. It counts only as so many samples.
    private const double PlainSamples = 30;

    private readonly CentredSamples _x;
    private readonly Tensor _scales;
    private readonly Tensor _weights;
    private readonly FixedDesign _design;
    private readonly ProfiledHessian _hessian;
    private readonly Func<Tensor, Tensor> _weigh;
    private readonly Tensor _predictionShare;
    private readonly Tensor _referenceTerms;

    /// <param name="references">The batch.</param>
    /// <param name="whitening">That of all its data sets.</param>
    /// <param name="sets">The data sets that take part.</param>
    /// <param name="outcomes">Their members, as many for each.</param>
    /// <param name="reference">What each member is to match.</param>
    /// <param name="plan">The options. For the share of the reference's ridge that does not stay, its predictions move a Newton step towards y.</param>
    public Distillation(References references, Whitening whitening, Tensor sets, WeightedOutcomes outcomes, ReferenceFit reference, Na0ct2Plan plan)
    {
        _x = references.X;
        Whitening = whitening.Only(sets);
        _scales = Whitening.EntryScales.to(_x.Type);
        var whitened = Whitening.Apply(reference.Coefficients);
        var largest = whitened.Magnitude().amax([2], keepdim: true);
        Sizes = (whitened / largest).FiniteOr(0).Squared().sum(2, keepdim: true).sqrt() * largest;
        Target = (whitened / Sizes).FiniteOr(0).to(_x.Type);

        var fixedDesign = references.Members.Fixed(sets);
        var baseline = outcomes.WithOffset(fixedDesign.Predict(reference.FixedTerms));
        var (slope, curvature) = outcomes.Derivatives(reference.Eta);
        _weights = SampleWeights(outcomes, curvature, baseline);
        _design = FoldRows.LeastSquaresDesign(fixedDesign.Features, outcomes.Likelihood);
        _hessian = FoldRows.LeastSquaresHessian(_weights, _design);
        _weigh = _hessian.PerUnitWeight(_x.Type);
        FixedDesign = fixedDesign;
        Reference = reference;
        _referenceTerms = (reference.Eta - baseline).unsqueeze(1);

        var terms = (_referenceTerms / Sizes).FiniteOr(0).to(_x.Type);
        var variance = (terms * _weigh(terms)).sum(2, keepdim: true);
        var ridgeShare = plan.RidgeShare;
        var fullPlainShare = plan.Options.Ranks is null ? UsualPlainShare : PlainSamples / (PlainSamples + _x.Count);
        PlainShare = fullPlainShare * Math.Min(ridgeShare, 1);
        _predictionShare = variance.reciprocal().FiniteOr(0).Times(1 - PlainShare);
        var towardsY = ridgeShare == 1 ? null : (slope / _weights.repeat(1, outcomes.Likelihood.Outputs)).Times(ridgeShare - 1);
        TargetTerms = towardsY is null ? terms : terms.Plus((towardsY.unsqueeze(1) / Sizes).FiniteOr(0).to(_x.Type));
    }

    /// <summary>The whitened reference at unit length, [members, 1, outputs × entries].</summary>
    public Tensor Target { get; }

    /// <summary>The predictions that are to be matched, [members, 1, rows].</summary>
    public Tensor TargetTerms { get; }

    /// <summary>What the references were divided by, [members, 1, 1] in float64.</summary>
    public Tensor Sizes { get; }

    /// <summary>The share of the plain distance in the loss.</summary>
    public double PlainShare { get; }

    public Whitening Whitening { get; }

    public ReferenceFit Reference { get; }

    public FixedDesign FixedDesign { get; }

    /// <summary>X times tensors, [members, count, rows].</summary>
    public Tensor Predict(Tensor tensors)
    {
        var coefficients = ModeMatrix.OnModes(Whitening.InverseRoots, tensors.reshape(_scales.size(0), -1, _x.Entries)) * _scales;
        return _x.Predict(coefficients.reshape(-1, _x.Entries)).reshape(tensors.size(0), tensors.size(1), -1);
    }

    /// <summary>The transpose of <see cref="Predict"/>.</summary>
    public Tensor Correlate(Tensor rows)
    {
        var sums = _x.Correlate(rows.reshape(-1, _x.Count)).reshape(_scales.size(0), -1, _x.Entries) * _scales;
        return ModeMatrix.OnModes(Whitening.InverseRoots, sums).reshape(rows.size(0), rows.size(1), -1);
    }

    /// <summary>A factorization in these coordinates, as one of B over the scale of its leading prior.</summary>
    public Factorization Unwhitened(Factorization model)
    {
        // Several classes or responses are a first mode, which is not whitened.
        var outputModes = model.Factors.Length - Whitening.Roots.Length;
        Tensor[] factors = [.. model.Factors.Select((factor, mode) => mode < outputModes ? factor : Whitening.Undo(factor, mode - outputModes))];
        return model with { Core = model.Core * Sizes.squeeze(2), Factors = factors };
    }

    /// <summary>Differences of predictions times their weights in the loss. What the fixed terms can take back does not count.</summary>
    public Tensor Weigh(Tensor differences) => _weigh(differences).mul_(_predictionShare);

    /// <summary>The fits that have other terms of X than the reference, [members, count, rows] in float64. The fixed terms make up what they can.</summary>
    /// <returns>Their fixed terms, [members, count, terms], and their linear predictors.</returns>
    public (Tensor FixedTerms, Tensor Eta) With(Tensor terms)
    {
        var changes = terms - _referenceTerms;
        var byOutput = changes.view(changes.size(0), -1, _x.Count);
        var features = FixedDesign.Features.size(1);
        var steps = _hessian.FixedStep(_hessian.WeighPlainly(byOutput));

        // An intercept that only least squares has keeps the risks of different folds on one level, and is then dropped.
        var eta = Reference.Eta.unsqueeze(1).Plus(changes).Plus(_design.Predict(steps).view_as(changes));
        var fixedSteps = steps.narrow(2, 0, features).reshape(changes.size(0), changes.size(1), FixedDesign.Terms);
        return (Reference.FixedTerms.unsqueeze(1).Plus(fixedSteps), eta);
    }

    /// <summary>A sample counts by the loss's curvature. At the reference alone, classes that it separates would weigh nothing, so half is taken without X.</summary>
    private static Tensor SampleWeights(WeightedOutcomes outcomes, Tensor curvature, Tensor baseline)
    {
        if (!outcomes.IsDiagonal)
        {
            return outcomes.Weights * outcomes.MeanCurvature(curvature);
        }

        var mean = curvature.Plus(outcomes.Derivatives(baseline).Curvature).Times(0.5);
        return mean.narrow(1, 0, outcomes.Weights.size(1));
    }
}

/// <summary>The reference's fit for each of some members, in float64.</summary>
/// <param name="Coefficients">[members, outputs × entries].</param>
/// <param name="FixedTerms">[members, outputs × fixed features].</param>
/// <param name="Eta">[members, rows].</param>
internal sealed record ReferenceFit(Tensor Coefficients, Tensor FixedTerms, Tensor Eta)
{
    public static ReferenceFit Of(Blended blend, Func<Tensor, Tensor> members) =>
        new(members(blend.Coefficients), members(blend.FixedTerms), members(blend.Eta));
}
