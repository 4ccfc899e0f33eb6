using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>N-PLS for a batch, a component at a time. X is never deflated: each component is kept as the combination of X's own entries that gives its score.</summary>
/// <remarks>Its tensors belong to the scope in which it is made, which it is given.</remarks>
internal sealed class NplsComponents
{
    // Covariances that have fallen to this share of the first are rounding, and would give a component of noise.
    private const double ExhaustedShare = 1e-11;

    // A column counts as dependent on others if they leave less than this share of its length.
    private const double RankTolerance = 1e-12;

    private readonly Design _x;
    private readonly long[] _shape;
    private readonly double _tolerance;

    // [batch, 1, samples].
    private readonly Tensor _weights;

    // The fixed terms' features at unit length, and the map from a response to its coefficients on them. Both are [batch, fixed terms, samples].
    private readonly Tensor _fixedFeatures;
    private readonly Tensor _toFixedTerms;

    // As long as the entries. A loading is the tensor of rank one, and gives the score from a deflated X. A rotation gives it from X itself.
    private readonly ComponentRows _loadings;
    private readonly ComponentRows _rotations;

    // As long as the samples.
    private readonly ComponentRows _scores;

    // An orthonormal basis of the scores, and the rotations that give it.
    private readonly ComponentRows _basis;
    private readonly ComponentRows _basisRotations;

    // The norm of y's covariances with X before any component, [batch].
    private readonly Tensor _firstNorm;

    /// <param name="x">X's entries.</param>
    /// <param name="shape">A sample's shape.</param>
    /// <param name="fixedFeatures">[sets, fixed terms, samples].</param>
    /// <param name="y">[batch, outputs, samples].</param>
    /// <param name="weights">[batch, samples].</param>
    /// <param name="tolerance">The change in a profile at which a component is done.</param>
    /// <param name="owner">The current scope.</param>
    public NplsComponents(Design x, long[] shape, Tensor fixedFeatures, Tensor y, Tensor weights, double tolerance, DisposeScope owner)
    {
        _x = x;
        _shape = shape;
        _weights = weights.unsqueeze(1);
        _tolerance = tolerance;

        var members = y.size(0);
        var ownFeatures = new Design(fixedFeatures).ForEach(members);
        _fixedFeatures = ownFeatures * InverseNorms(ownFeatures);
        _toFixedTerms = _fixedFeatures;
        if (HasFixedTerms)
        {
            var weighted = _fixedFeatures * _weights;
            _toFixedTerms = linalg.pinv(weighted.bmm(_fixedFeatures.mT), RankTolerance).bmm(weighted);
        }

        Residuals = WithoutFixedTerms(y).clone();
        Coefficients = y.new_zeros([members, y.size(1), shape.Product()]);
        Unconverged = new bool[members];
        IsExhausted = new bool[members];
        _loadings = new ComponentRows(owner, members, shape.Product(), y.device);
        _rotations = new ComponentRows(owner, members, shape.Product(), y.device);
        _basisRotations = new ComponentRows(owner, members, shape.Product(), y.device);
        _scores = new ComponentRows(owner, members, y.size(2), y.device);
        _basis = new ComponentRows(owner, members, y.size(2), y.device);
        _firstNorm = Norm(Covariances());
    }

    public int Count { get; private set; }

    /// <summary>B so far, [batch, outputs, entries].</summary>
    public Tensor Coefficients { get; }

    /// <summary>What is left of y, in held-out samples too, [batch, outputs, samples].</summary>
    public Tensor Residuals { get; }

    /// <summary>Whether a component of a member ran out of sweeps.</summary>
    public bool[] Unconverged { get; }

    /// <summary>Whether a member had nothing left for the last component to fit.</summary>
    public bool[] IsExhausted { get; }

    private bool HasFixedTerms => _fixedFeatures.size(1) > 0;

    /// <summary>Finds the next component, and fits it to what is left of y.</summary>
    public void Add()
    {
        using var scope = NewDisposeScope();
        var covariances = DeflatedCovariances();
        var hasSignal = Norm(covariances).gt(_firstNorm.Times(ExhaustedShare)).view(-1, 1, 1);
        var component = RankOneFit.Of(covariances, _shape, _tolerance);
        foreach (var (member, isFitted) in hasSignal.ReadFlags().Index())
        {
            Unconverged[member] |= isFitted && component.Unconverged[member];
            IsExhausted[member] = !isFitted;
        }

        Store(component.Loading, hasSignal);
        RegressOnScores(component.OutputProfile);
    }

    /// <summary>[batch, …] to [batch].</summary>
    private static Tensor Norm(Tensor tensor) => tensor.flatten(1).Squared().sum(1).sqrt();

    /// <summary>The residuals' covariances with X's entries, [batch, outputs, entries].</summary>
    private Tensor Covariances() => _x.Correlate((Residuals * _weights).flatten(0, 1)).view(Residuals.size(0), Residuals.size(1), -1);

    /// <summary>The same, as if Σ score · loading had been taken out of X.</summary>
    private Tensor DeflatedCovariances()
    {
        var withScores = (Residuals * _weights).bmm(_scores.All.mT);
        return Covariances() - withScores.bmm(_loadings.All);
    }

    /// <param name="loading">[batch, 1, entries].</param>
    /// <param name="hasSignal">[batch, 1, 1]. A member without any gets a score of zeros.</param>
    private void Store(Tensor loading, Tensor hasSignal)
    {
        var overlaps = loading.bmm(_loadings.All.mT);
        var rotation = (loading - overlaps.bmm(_rotations.All)) * hasSignal;
        var score = WithoutFixedTerms(_x.Predict(rotation.squeeze(1)).unsqueeze(1));
        _loadings.Add(loading);
        _rotations.Add(rotation);
        _scores.Add(score);
        ExtendBasis(score, rotation);
        Count++;
    }

    /// <summary>Adds what the earlier scores leave of a new one, or zeros if that is only rounding. Both arguments are [batch, 1, …].</summary>
    private void ExtendBasis(Tensor score, Tensor rotation)
    {
        // This is Gram–Schmidt, whose second pass makes up for the digits that the first loses.
        var inverseLength = InverseNorms(score);
        for (var pass = 0; pass < 2; pass++)
        {
            var overlaps = (score * _weights).bmm(_basis.All.mT);
            score -= overlaps.bmm(_basis.All);
            rotation -= overlaps.bmm(_basisRotations.All);
        }

        var inverseRest = InverseNorms(score);
        var scale = inverseRest * inverseRest.Times(RankTolerance).lt(inverseLength);
        _basis.Add(score * scale);
        _basisRotations.Add(rotation * scale);
    }

    /// <summary>X's scores are not orthogonal, so y's own score is regressed on them all. The fit moves from the residuals into B.</summary>
    /// <param name="outputProfile">[batch, 1, outputs].</param>
    private void RegressOnScores(Tensor outputProfile)
    {
        var yScore = outputProfile.bmm(Residuals);
        var slopes = (yScore * _weights).bmm(_basis.All.mT);
        Residuals.sub_(outputProfile.mT.bmm(slopes.bmm(_basis.All)));
        Coefficients.Accumulate(outputProfile.mT.bmm(slopes.bmm(_basisRotations.All)));
    }

    /// <summary>One over the weighted norm of each row of [batch, rows, samples], and 0 for a row of zeros.</summary>
    private Tensor InverseNorms(Tensor rows) => (rows.Squared() * _weights).sum(2, keepdim: true).rsqrt().FiniteOr(0);

    /// <summary>What weighted least squares on the fixed terms leaves of each row of [batch, rows, samples].</summary>
    private Tensor WithoutFixedTerms(Tensor rows) => HasFixedTerms ? rows - rows.bmm(_toFixedTerms.mT).bmm(_fixedFeatures) : rows;
}
