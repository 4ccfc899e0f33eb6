using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>N-PLS for a batch, a component at a time. X is never deflated: each component is kept as the combination of X's own entries that gives its score.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class NplsComponents
{
    private const int MostSweeps = 1000;

    // Covariances that have fallen by this much are rounding, and would give a component of noise.
    private const double Exhausted = 1e-11;

    private readonly Design _x;
    private readonly long[] _shape;
    private readonly Tensor _weights;
    private readonly Tensor _fixedBasis;
    private readonly Tensor _fixed;
    private readonly double _tolerance;

    // [batch, components, entries] for the first two, and [batch, components, samples] for the scores.
    private readonly Tensor _loadings;
    private readonly Tensor _rotations;
    private readonly Tensor _scores;

    // [batch, outputs, samples].
    private readonly Tensor _residuals;
    private readonly Tensor _firstCovariance;

    /// <param name="x">X's entries.</param>
    /// <param name="shape">A sample's shape.</param>
    /// <param name="fixedFeatures">[sets, fixed terms, samples].</param>
    /// <param name="y">[batch, outputs, samples].</param>
    /// <param name="weights">[batch, samples].</param>
    /// <param name="most">The most components that will be added.</param>
    /// <param name="tolerance">The change in a profile at which a component is done.</param>
    public NplsComponents(Design x, long[] shape, Tensor fixedFeatures, Tensor y, Tensor weights, int most, double tolerance)
    {
        (_x, _shape, _weights, _tolerance, var members) = (x, shape, weights.unsqueeze(1), tolerance, y.size(0));
        var terms = new Design(fixedFeatures).ForEach(members);
        _fixed = terms * (terms.Squared() * _weights).sum(2, keepdim: true).rsqrt().FiniteOr(0);
        _fixedBasis = _fixed.size(1) == 0 ? _fixed : linalg.pinv((_fixed * _weights).bmm(_fixed.mT), 1e-12).bmm(_fixed * _weights);
        _residuals = WithoutFixed(y).clone();
        Coefficients = y.new_zeros([members, y.size(1), shape.Product()]);
        _loadings = y.new_zeros([members, most, shape.Product()]);
        (_rotations, _scores) = (zeros_like(_loadings), y.new_zeros([members, most, y.size(2)]));
        _firstCovariance = Covariances().flatten(1).Squared().sum(1).sqrt();
        Unconverged = new bool[members];
    }

    public int Count { get; private set; }

    /// <summary>B so far, [batch, outputs, entries].</summary>
    public Tensor Coefficients { get; }

    /// <summary>What is left of y, in held-out samples too, [batch, outputs, samples].</summary>
    public Tensor Residuals => _residuals;

    /// <summary>Whether a component of a member ran out of sweeps.</summary>
    public bool[] Unconverged { get; private set; }

    public void Add()
    {
        using var scope = NewDisposeScope();
        Tensor SoFar(Tensor all) => all.narrow(1, 0, Count);
        var covariances = Covariances() - (_residuals * _weights).bmm(SoFar(_scores).mT).bmm(SoFar(_loadings));
        var isLeft = covariances.flatten(1).Squared().sum(1).sqrt().gt(_firstCovariance.Times(Exhausted)).view(-1, 1, 1);
        var (outputs, loading) = RankOne(covariances);
        var rotation = (loading - loading.bmm(SoFar(_loadings).mT).bmm(SoFar(_rotations))) * isLeft;
        _loadings.narrow(1, Count, 1).copy_(loading);
        _rotations.narrow(1, Count, 1).copy_(rotation);
        _scores.narrow(1, Count, 1).copy_(WithoutFixed(_x.Predict(rotation.squeeze(1)).unsqueeze(1)));
        Count++;

        // The scores are not orthogonal, so y's own score is regressed on them all.
        var units = (SoFar(_scores).Squared() * _weights).sum(2, keepdim: true).rsqrt().FiniteOr(0);
        var (scores, roots) = (SoFar(_scores) * units, _weights.sqrt());
        var slopes = (outputs.bmm(_residuals) * roots).bmm(linalg.pinv(scores * roots, 1e-12));
        _residuals.sub_(outputs.mT.bmm(slopes.bmm(scores)));
        Coefficients.Accumulate(outputs.mT.bmm(slopes.bmm(SoFar(_rotations) * units)));
    }

    private static Tensor Unit(Tensor vectors) => (vectors * vectors.Squared().sum(1, keepdim: true).rsqrt()).FiniteOr(0);

    private Tensor WithoutFixed(Tensor values) => _fixed.size(1) == 0 ? values : values - values.bmm(_fixedBasis.mT).bmm(_fixed);

    private Tensor Covariances() => _x.Correlate((_residuals * _weights).flatten(0, 1)).view(_residuals.size(0), _residuals.size(1), -1);

    /// <summary>The best fit of rank one to [batch, outputs, entries], by the higher-order power method: [batch, 1, outputs] and [batch, 1, entries].</summary>
    private (Tensor Outputs, Tensor Loading) RankOne(Tensor covariances)
    {
        var tensor = Unit(covariances.flatten(1)).view([covariances.size(0), covariances.size(1), .. _shape]);
        var first = tensor.narrow(1, 0, 1).Plus(tensor.sum(1, keepdim: true).Times(1e-9));
        Tensor[] profiles =
        [
            eye(tensor.size(1), 1, float64, tensor.device).expand(tensor.size(0), -1, -1),
            .. _shape.Select((_, mode) => Tucker.LeadingVectors(first.Unfold(mode + 1), 1)),
        ];
        using var sweeps = NewDisposeScope();
        var changes = Enumerable.Repeat(double.PositiveInfinity, (int)tensor.size(0)).ToArray();
        for (var sweep = 0; sweep < MostSweeps && changes.Max() > _tolerance; sweep++)
        {
            Tensor[] before = [.. profiles];
            foreach (var mode in Enumerable.Range(1, _shape.Length).Append(0))
            {
                profiles[mode] =
                    tensor.size(mode + 1) == 1 ? profiles[mode] : Unit(tensor.Project(profiles, except: mode).view(tensor.size(0), -1, 1));
            }

            // A member that has settled stays as it is, so that its result does not depend on its batch.
            var isOpen = Host.Flags(changes.Select(change => change > _tolerance), tensor.device);
            profiles = [.. profiles.Zip(before, (now, earlier) => isOpen.Choose(now, earlier))];
            changes = (cat(profiles, 1) - cat(before, 1)).Magnitude().amax([1L, 2]).Read();
            sweeps.KeepOnly(profiles);
        }

        Unconverged = [.. Unconverged.Zip(changes, (earlier, change) => earlier || change > 1e3 * _tolerance)];
        return (sweeps.MoveToOuter(profiles[0].mT.clone()), sweeps.MoveToOuter(Modes.Kronecker(profiles[1..]).mT.clone()));
    }
}
