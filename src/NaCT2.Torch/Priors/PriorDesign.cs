using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Priors;

/// <summary>The features Z of a prior's coordinates, in the form in which many products with them cost least.</summary>
/// <remarks>
/// A small Z is formed. With few samples, the Cholesky factor of its Gram matrix takes its place, since a ridge fit depends on
/// nothing else. Otherwise each product goes through the layers and X, which all folds share. Its tensors belong to the current scope.
/// </remarks>
internal sealed class PriorDesign : ILinearMap
{
    // At this many samples, forming a Gram matrix costs about what a path's products do. One for each fold pays far less soon.
    private const long MostGramSamples = 600;
    private const long MostGramSamplesOfFolds = 64;
    private const long MostFormedValues = 1 << 25;
    private const long MostCachedValues = 1 << 18;

    private readonly WorkingSamples _x;
    private readonly Func<Tensor, Tensor> _outward;
    private readonly Func<Tensor, Tensor> _inward;
    private readonly long[] _inner;
    private readonly long _sets;
    private readonly ILinearMap? _formed;
    private readonly Tensor? _gramFactor;

    public PriorDesign(WorkingSamples x, Coordinates coordinates, long budget)
    {
        (_x, _inner, _sets) = (x, coordinates.InnerShape, coordinates.Sets);
        (_outward, _inward) = (coordinates.Outward(x.Device, x.Type), coordinates.Inward(x.Device, x.Type));
        Width = _inner.Product();

        using var scope = NewDisposeScope();
        var values = _sets * x.Count * Width;
        if (
            Width > 1.5 * x.Count
            && x.Count <= (_sets == 1 ? MostGramSamples : MostGramSamplesOfFolds)
            && values <= Math.Min(MostFormedValues, budget / 64)
            && GramFactor(x.Features(coordinates).flatten(2)) is { } factor
        )
        {
            (_gramFactor, Width) = (scope.MoveToOuter(factor), x.Count);
            _formed = Formed(_gramFactor, scope);
        }
        else if (
            coordinates.Layers.Length > 0
            && x.Type == float64
            && values <= Math.Min(budget / 64, _sets == 1 ? MostFormedValues : MostCachedValues)
        )
        {
            _formed = Formed(x.Features(coordinates).flatten(2), scope);
        }
    }

    /// <summary>The number of features.</summary>
    public long Width { get; }

    public Tensor Predict(Tensor coefficients) => _formed?.Predict(coefficients) ?? _x.Predict(Outward(coefficients.to(_x.Type)));

    public Tensor Correlate(Tensor residuals) => _formed?.Correlate(residuals) ?? CorrelateThroughX(residuals);

    /// <summary>Coefficients of these features as C, [batch, …its shape].</summary>
    public Tensor Inner(Tensor coefficients)
    {
        if (_gramFactor is not null)
        {
            var duals = _gramFactor.mT.SolveTriangular(coefficients.reshape(_sets, -1, Width).mT, upper: true);
            coefficients = CorrelateThroughX(duals.mT.reshape(-1, Width));
        }

        return coefficients.reshape([-1, .. _inner]);
    }

    private static ILinearMap Formed(Tensor features, DisposeScope scope) =>
        features.size(0) == 1
            ? new SharedRows(scope.MoveToOuter(features.squeeze(0).contiguous()))
            : new Design(scope.MoveToOuter(features.mT));

    private Tensor Outward(Tensor coefficients) => _outward(coefficients.reshape([_sets, -1, .. _inner])).reshape(coefficients.size(0), -1);

    private Tensor CorrelateThroughX(Tensor residuals) =>
        _inward(_x.Correlate(residuals).view([_sets, -1, .. _x.Shape])).reshape(residuals.size(0), -1).to(float64);

    /// <summary>Centring makes the Gram matrix singular, so its diagonal is raised by a little more than its rounding.</summary>
    private Tensor? GramFactor(Tensor features)
    {
        var gram = features.bmm(features.mT).to(float64);
        var diagonal = gram.diagonal(0, 1, 2);
        diagonal.Accumulate(diagonal.Times(_x.Type == float64 ? 1e-13 : 1e-5));
        var (factor, failure) = linalg.cholesky_ex(gram);
        return failure.AnyTrue() ? null : factor;
    }

    /// <summary>One design for all members, [samples, features].</summary>
    private sealed record SharedRows(Tensor Rows) : ILinearMap
    {
        public Tensor Predict(Tensor coefficients) => FewVectors.Dots(coefficients, Rows);

        public Tensor Correlate(Tensor residuals) => FewVectors.Sums(residuals, Rows);
    }
}
