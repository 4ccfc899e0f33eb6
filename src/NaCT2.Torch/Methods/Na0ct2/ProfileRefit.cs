using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Lowers a <see cref="Distillation"/>'s loss by refitting the profiles of one mode after another. The core's zeros stay.</summary>
/// <remarks>Each step is that of least squares in the plain distance, at the length that is best for the whole loss. It takes two products with X.</remarks>
internal sealed class ProfileRefit
{
    private readonly Distillation _loss;
    private readonly Factorization _model;

    // The model less the target, the same of their predictions, and those times their weights in the loss.
    private readonly Tensor _error;
    private readonly Tensor _residuals;
    private readonly Tensor _weighedResiduals;

    private ProfileRefit(Distillation loss, Factorization start)
    {
        _loss = loss;
        _model = start.Map(part => part.clone());
        var tensors = start.Compose();
        _error = tensors - loss.Target;
        _residuals = loss.Predict(tensors) - loss.TargetTerms;
        _weighedResiduals = loss.Weigh(_residuals);
    }

    public static Factorization Run(Distillation loss, Factorization start, SweepLimit limit, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var refit = new ProfileRefit(loss, start);
        Sweeps.Run(() => refit.Loss(refit._error, refit._residuals, refit._weighedResiduals), refit.Sweep, limit, cancellation);
        scope.MoveToOuter(refit._model.Tensors);
        return refit._model;
    }

    /// <summary>The loss of a difference of tensors that has the given predictions, [members, 1, 1].</summary>
    private Tensor Loss(Tensor tensors, Tensor terms, Tensor weighedTerms) =>
        Sweeps.Dot(tensors, tensors).Times(_loss.PlainShare).Plus(Sweeps.Dot(terms, weighedTerms));

    /// <summary>Half the loss's gradient in the tensors, [members, 1, all modes].</summary>
    private Tensor Gradient() => _error.Times(_loss.PlainShare).Plus(_loss.Correlate(_weighedResiduals));

    /// <param name="signs">−1 for the members that move, and 0 for the others.</param>
    /// <param name="ridge">On the size of each profile's term.</param>
    private void Sweep(Tensor signs, Tensor ridge)
    {
        var shape = _model.Shape;
        foreach (var (mode, factor) in _model.Factors.Index())
        {
            var cofactor = _model.Cofactor(mode);
            var gram = _model.CofactorGram(mode);
            var ridges = gram.diagonal(0, 1, 2).unsqueeze(1) * ridge;
            var gradient = Gradient().view([-1, .. shape]).Unfold(mode).bmm(cofactor.mT).AddProduct(factor, ridges);
            var step = Sweeps.Step(gradient, gram, ridges);
            var change = step.bmm(cofactor).Fold(mode, shape).reshape(step.size(0), 1, -1);
            factor.AddProduct(step, Move(change, Sweeps.Dot(gradient, step) * signs, Sweeps.Dot(step, step * ridges)));
        }

        // Where entries share their profiles, those cannot carry each entry's weight.
        if (_model is SharedProfiles shared)
        {
            var gradient = (shared.Project(Gradient()) * shared.Core.sign().Magnitude()).unsqueeze(1);
            var lengths = Move(shared.Compose(gradient), Sweeps.Dot(gradient, gradient) * signs, zeros_like(ridge));
            shared.Core.AddProduct(gradient.squeeze(1), lengths.squeeze(2));
        }
    }

    /// <summary>Moves the tensors to the lowest loss along a change, and gives what the change was multiplied by, [members, 1, 1].</summary>
    /// <param name="change">[members, 1, all modes].</param>
    /// <param name="descent">Minus half the slope along it.</param>
    /// <param name="ridgeCurvature">What the ridge adds to half the curvature.</param>
    private Tensor Move(Tensor change, Tensor descent, Tensor ridgeCurvature)
    {
        var terms = _loss.Predict(change);
        var weighed = _loss.Weigh(terms);
        var lengths = (descent / Loss(change, terms, weighed).Plus(ridgeCurvature)).FiniteOr(0);
        _error.AddProduct(change, lengths);
        _residuals.AddProduct(terms, lengths);
        _weighedResiduals.AddProduct(weighed, lengths);
        return lengths;
    }
}
