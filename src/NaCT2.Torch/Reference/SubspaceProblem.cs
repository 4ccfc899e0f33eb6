using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Reference;

/// <summary>Each member's ridge regression on a Krylov basis at its current fit: a GLM with a few features, for any penalty.</summary>
/// <remarks>Coefficients are the fixed terms, and then those of the basis. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class SubspaceProblem
{
    private readonly Kernel _kernel;
    private readonly Tensor _duals;
    private readonly Tensor _hessian;
    private readonly Tensor _gradient;
    private readonly Tensor _ridges;
    private readonly long _fixedTerms;

    /// <param name="members">The batch.</param>
    /// <param name="sets">The data set of each trial.</param>
    /// <param name="kernel">X under each member's prior.</param>
    /// <param name="from">The current fits; without them, those without X.</param>
    /// <param name="steps">The size of the basis.</param>
    public SubspaceProblem(ReferenceFolds members, Tensor sets, Kernel kernel, MemberFits? from, int steps)
    {
        var (fixedFeatures, fixedTerms) = (members.FixedFeatures(sets), from?.FixedTerms ?? members.NullTerms(sets));
        (_kernel, _fixedTerms, Outcomes) = (kernel, fixedFeatures.size(1), members.TrainingOf(sets));
        Eta = from?.Eta ?? Outcomes.WithOffset(new Design(fixedFeatures).Predict(fixedTerms));
        var (slope, curvature) = Outcomes.Derivatives(Eta);
        var basis = Lanczos.Build(kernel, Outcomes, fixedFeatures, (slope, curvature), from?.Duals, steps);
        (_duals, Features, Start) = (basis.Duals, cat([fixedFeatures, basis.Features], 1), cat([fixedTerms, basis.Start], 1));
        using (var weighed = Outcomes.Weigh(curvature, Features))
        {
            (_hessian, _gradient) = (weighed.bmm(Features.mT), new Design(Features).Correlate(slope));
        }

        _ridges = Outcomes.TotalWeight * cat([zeros_like(fixedTerms), ones_like(basis.Start)], 1);

        // Later directions may be made by rounding alone.
        var largest = _hessian.diagonal(0, 1, 2).narrow(1, _fixedTerms, Math.Min(steps, 2)).amax([1], keepdim: true) / Outcomes.TotalWeight;
        var unit = largest.view(-1, members.MembersPerSet).mean([1], keepdim: true);
        Unit = unit.Fill(unit.Below(1e-250), 1);
    }

    public WeightedOutcomes Outcomes { get; }

    /// <summary>[members, coefficients, rows].</summary>
    public Tensor Features { get; }

    /// <summary>The current fit, [members, coefficients].</summary>
    public Tensor Start { get; }

    /// <summary>Its linear predictor, [members, rows].</summary>
    public Tensor Eta { get; }

    /// <summary>For each trial, about the penalty that halves the fit's strongest term, [trials, 1].</summary>
    public Tensor Unit { get; }

    /// <summary>One Newton step for each of a trial's penalties, [trials, count]. The result is [members, count, coefficients].</summary>
    public Tensor NewtonSteps(Tensor penalties)
    {
        var ridges = Ridges(penalties);
        var gradients = _gradient.unsqueeze(1).PlusProduct(ridges, Start.unsqueeze(1));
        var steps = SmallSystems.Solve(ridges.diag_embed().Plus(_hessian.unsqueeze(1)).flatten(0, 1), gradients.flatten(0, 1).unsqueeze(2));
        return steps.reshape(ridges.Sizes()).neg();
    }

    /// <summary>The minimum in the true family, at one penalty for each trial, [trials, 1].</summary>
    public IrlsSolution Minimize(Tensor penalties, IrlsOptions options) =>
        Irls.Solve(new GlmObjective(new Design(Features), Outcomes) { Ridge = Ridges(penalties).squeeze(1) }, Start, options);

    /// <summary>The fits that have the given coefficients.</summary>
    public MemberFits Fits(Tensor coefficients)
    {
        var own = coefficients.narrow(1, _fixedTerms, _duals.size(1));
        var sizes = own.Magnitude().amax([1], keepdim: true);
        var duals = (own / sizes).FiniteOr(0).to(_duals.dtype).unsqueeze(1).bmm(_duals).squeeze(1) * sizes;
        var eta = Outcomes.WithOffset(new Design(Features).Predict(coefficients));
        return new MemberFits(duals, _kernel.Coefficients(duals), coefficients.narrow(1, 0, _fixedTerms), eta);
    }

    private Tensor Ridges(Tensor penalties) =>
        penalties.repeat_interleave(Outcomes.Members / penalties.size(0), 0).unsqueeze(2) * _ridges.unsqueeze(1);
}
