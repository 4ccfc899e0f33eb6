using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>
/// Ridge fits of deviance / 2 + ridge · ‖β‖² / 2 that touch a wide design only through its products. IRLS solves on an orthonormal
/// basis, which grows along the Krylov sequence of the gradient until the gradient has nothing left outside it.
/// </summary>
/// <remarks>
/// For the Gaussian family one basis serves every ridge, and for the others nearly so. Its size follows the fit's degrees of
/// freedom, and so a whole path costs some tens of products with X. Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class SubspaceRidge
{
    /// <summary>A design with no more features than this is solved on all of them.</summary>
    public const int DirectWidth = 64;

    private const int Growth = 8;
    private const int MaxRestarts = 50;

    // What remains of a direction after orthogonalizing is rounding below this share of its squared length.
    private const double Exhausted = 1e-24;

    private readonly ILinearMap _design;
    private readonly WeightedOutcomes _outcomes;
    private readonly CancellationToken _cancellation;
    private readonly long _fixedTerms;
    private readonly long _width;
    private readonly Tensor _basis;
    private readonly Tensor _features;
    private readonly Tensor _coefficients;
    private readonly Tensor _isPenalized;
    private long _size;

    /// <param name="design">The penalized features.</param>
    /// <param name="width">How many those are.</param>
    /// <param name="fixedFeatures">[1, fixed terms, samples].</param>
    /// <param name="outcomes">The members.</param>
    /// <param name="start">Their fit without the penalized features.</param>
    /// <param name="capacity">The most directions to keep.</param>
    /// <param name="cancellation">Checked at each step.</param>
    public SubspaceRidge(
        ILinearMap design,
        long width,
        Tensor fixedFeatures,
        WeightedOutcomes outcomes,
        NullFit start,
        long capacity,
        CancellationToken cancellation
    )
    {
        (_design, _width, _outcomes, _cancellation, _fixedTerms) = (design, width, outcomes, cancellation, fixedFeatures.size(1));
        var (members, device) = (outcomes.Members, outcomes.Device);
        capacity = width <= DirectWidth ? width : Math.Min(width, capacity);
        _basis = empty([members, capacity, width], float64, device);
        _features = empty([members, _fixedTerms + capacity, fixedFeatures.size(2)], float64, device);
        _coefficients = zeros([members, _fixedTerms + capacity], float64, device);
        _isPenalized = Host.Upload(
            [.. Enumerable.Range(0, (int)(_fixedTerms + capacity)).Select(term => term < _fixedTerms ? 0.0 : 1)],
            device
        );

        using var scope = NewDisposeScope();
        _features.narrow(1, 0, _fixedTerms).copy_(fixedFeatures);
        _coefficients.narrow(1, 0, _fixedTerms).copy_(start.FixedTerms);
        var score = design.Correlate(start.Slope);
        var along = design.Predict(Unit(score, score));
        var nullCurvature = outcomes.Derivatives(outcomes.WithOffset(new Design(fixedFeatures).Predict(start.FixedTerms))).Curvature;
        var centred = WithoutFixedTerms(nullCurvature)(along);
        Curvatures = ((centred * Weighed(centred, nullCurvature)).sum(1, keepdim: true) / outcomes.TotalWeight).Read();
        if (width <= DirectWidth)
        {
            _basis.copy_(eye(width, dtype: float64, device: device));
            _features.narrow(1, _fixedTerms, width).copy_(design.Predict(_basis.flatten(0, 1)).view(members, width, -1));
            _size = width;
        }
    }

    /// <summary>For each member, the loss's mean curvature along the score: about the penalty that would halve the fit's first term.</summary>
    public double[] Curvatures { get; }

    /// <summary>The solution, [batch, width].</summary>
    public Tensor Coefficients => _coefficients.narrow(1, _fixedTerms, _size).unsqueeze(1).bmm(_basis.narrow(1, 0, _size)).squeeze(1);

    /// <summary>[batch, fixed terms].</summary>
    public Tensor FixedTerms => _coefficients.narrow(1, 0, _fixedTerms);

    /// <summary>Moves from the last solution to that under <paramref name="ridge"/>, [batch, 1].</summary>
    /// <param name="ridge">Already multiplied by the total weight.</param>
    /// <param name="tolerance">The share by which the objective may still be able to fall.</param>
    /// <param name="restarts">Whether to begin a new basis when this one is full. Otherwise the fit is left unconverged.</param>
    /// <returns>The linear predictors, and whether every member reached a finite optimum.</returns>
    public (Tensor Eta, bool Converged) Solve(Tensor ridge, double tolerance, bool restarts)
    {
        using var scope = NewDisposeScope();
        var options = new IrlsOptions(Math.Max(tolerance, IrlsOptions.Exact), _cancellation);

        // ‖gradient‖² / ridge bounds twice the fall that is left. Without a ridge, so slight a one stands in.
        double[] least =
        [
            .. ridge
                .Read()
                .Zip(Curvatures, _outcomes.TotalWeight.Read())
                .Select(member => Math.Max(member.First, 1e-10 * member.Second * member.Third)),
        ];
        var isUnpenalized = !ridge.AnyTrue();
        for (var restart = 0; ; scope.KeepOnly())
        {
            var fit = SolveOnBasis(ridge, options);
            var isSound = !fit.Unconverged.Contains(true) && !(isUnpenalized && fit.Diverging.Contains(true));
            if (_size == _width)
            {
                return (scope.MoveToOuter(fit.Eta), isSound);
            }

            var (slope, curvature) = _outcomes.Derivatives(fit.Eta);
            var gradient = _design.Correlate(slope);
            var outside = Outside(gradient);
            var isOpen = outside
                .Squared()
                .sum(1)
                .Read()
                .Where((square, member) => square > (tolerance * least[member] * fit.Objective[member]) + 1e-300)
                .Any();
            var isFull = _size == _basis.size(1);
            if (!isOpen || (isFull && (!restarts || ++restart > MaxRestarts)))
            {
                return (scope.MoveToOuter(fit.Eta), isSound && !isOpen);
            }

            if (isFull)
            {
                Restart();
                outside = Outside(gradient);
            }

            Grow(Unit(Outside(outside), gradient), curvature);
        }
    }

    private static Tensor Unit(Tensor direction, Tensor before)
    {
        var square = direction.Squared().sum(1, keepdim: true);
        return direction * square.rsqrt().Fill(square.le(before.Squared().sum(1, keepdim: true).Times(Exhausted)), 0);
    }

    private IrlsSolution SolveOnBasis(Tensor ridge, IrlsOptions options)
    {
        var terms = _fixedTerms + _size;
        var objective = new GlmObjective(new Design(_features.narrow(1, 0, terms)), _outcomes)
        {
            Ridge = ridge * _isPenalized.narrow(0, 0, terms),
        };
        var coefficients = _coefficients.narrow(1, 0, terms);
        if (_size == 0)
        {
            bool[] none = new bool[_outcomes.Members];
            var start = objective.At(coefficients);
            return new IrlsSolution(start, objective.Value(start).Read(), none, none, none);
        }

        var fit = Irls.Solve(objective, coefficients, options);
        coefficients.copy_(fit.Coefficients);
        return fit;
    }

    /// <summary>Adds a direction, and those that the Hessian under <paramref name="curvature"/> makes of it in turn.</summary>
    private void Grow(Tensor direction, Tensor curvature)
    {
        using var scope = NewDisposeScope();
        var centre = WithoutFixedTerms(curvature);
        var target = Math.Min(_size + Math.Max(Growth, _size / 3), _basis.size(1));
        _basis.select(1, _size).copy_(direction);
        while (true)
        {
            _cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            var feature = _design.Predict(_basis.select(1, _size));
            _features.select(1, _fixedTerms + _size).copy_(feature);
            if (++_size == target)
            {
                return;
            }

            // Nearly all that the basis has of it lies along the last two directions. With that gone, one pass leaves little rounding.
            var next = _design.Correlate(Weighed(centre(feature), curvature));
            _basis.select(1, _size).copy_(Unit(Outside(Outside(next, last: 2)), next));
        }
    }

    /// <summary>Keeps only the solution, as the first direction of a new basis.</summary>
    private void Restart()
    {
        var solution = Coefficients;
        var direction = Unit(solution, solution);
        _coefficients.narrow(1, _fixedTerms, _size).zero_();
        _coefficients.select(1, _fixedTerms).copy_((solution * direction).sum(1));
        _basis.select(1, 0).copy_(direction);
        _features.select(1, _fixedTerms).copy_(_design.Predict(direction));
        _size = 1;
    }

    private Tensor Weighed(Tensor feature, Tensor curvature) => _outcomes.Weigh(curvature, feature.unsqueeze(1)).squeeze(1);

    /// <summary>The part of [batch, width] that is orthogonal to the basis, or to its last directions.</summary>
    private Tensor Outside(Tensor vectors, long last = long.MaxValue)
    {
        var basis = _basis.narrow(1, Math.Max(_size - last, 0), Math.Min(last, _size));
        return _size == 0 ? vectors : vectors - vectors.unsqueeze(1).bmm(basis.mT).bmm(basis).squeeze(1);
    }

    /// <summary>What takes from a feature, [batch, samples], all that the fixed terms can fit of it under these weights.</summary>
    private Func<Tensor, Tensor> WithoutFixedTerms(Tensor weights)
    {
        if (_fixedTerms == 0)
        {
            return feature => feature;
        }

        var (design, curvature) = (new Design(_features.narrow(1, 0, _fixedTerms)), new Curvature(weights));
        var objective = new GlmObjective(design, _outcomes);
        var system = new CholeskySystem(objective.Hessian(curvature), member => objective.HessianRoot(curvature, member), hasNoise: false);
        system.Mend(new Readings(_outcomes.Device, system.Health));
        var fitter = system.Solve(_outcomes.Weigh(weights, design.Features)).mT;
        return feature => feature - feature.unsqueeze(1).bmm(fitter).bmm(design.Features).squeeze(1);
    }
}
