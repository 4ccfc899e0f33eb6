using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Newton steps by a Cholesky factorization.</summary>
/// <remarks>
/// Pivots are judged against their own diagonal entries, so the features' scales do not matter. A member whose pivots
/// vanish takes the SVD of the Hessian's square root instead. That keeps what squaring loses, and gives the shortest
/// step when features depend on each other.
/// </remarks>
internal sealed class CholeskySystem : INewtonSystem
{
    /// <summary>The length of <see cref="Health"/>.</summary>
    public const int HealthCount = 3;

    private const int DiagonalIndex = 0;
    private const int PivotsIndex = 1;
    private const int ErrorCodesIndex = 2;

    // As shares of the root of their diagonal entry. Noise rows have huge columns, which make small pivots that are real.
    private const double SmallestPivot = 3e-6;
    private const double SmallestPivotWithNoise = 1e-7;

    private const double SmallestSingularValue = 1e-11;

    // A feature with no curvature is given so much that it stays where it is.
    private const double NoCurvature = 1e-200;
    private const double ImmovableCurvature = 1e300;

    private readonly Tensor _hessian;
    private readonly Func<int, Tensor> _root;
    private readonly double _smallestPivot;
    private Tensor _factor;
    private Tensor _errorCodes;

    // The singular members' places in the batch, and for each a matrix W whose WWᵀ stands in for the inverse of its Hessian.
    private Tensor? _singularMembers;
    private Tensor? _inverseRoots;

    /// <summary>Factorizes without waiting for the device. Its steps count only once <see cref="RefactorizeFailures"/> has seen <see cref="Health"/>.</summary>
    /// <param name="hessian">[batch, features, features], which may be overwritten.</param>
    /// <param name="root">For one member, a matrix A of [features, rows] whose AAᵀ is its Hessian.</param>
    /// <param name="hasNoise">Whether there are noise rows.</param>
    public CholeskySystem(Tensor hessian, Func<int, Tensor> root, bool hasNoise)
    {
        _hessian = hessian;
        _root = root;
        _smallestPivot = hasNoise ? SmallestPivotWithNoise : SmallestPivot;
        Singular = new bool[hessian.size(0)];

        // The transposed view is column-major, which spares LAPACK a reordering copy.
        (_factor, _errorCodes) = linalg.cholesky_ex(hessian.mT);
    }

    public IEnumerable<Tensor?> Tensors => [_factor, _singularMembers, _inverseRoots];

    /// <summary>The members whose Hessian needed the SVD.</summary>
    public bool[] Singular { get; private set; }

    /// <summary>The Hessian's diagonal, the pivots and LAPACK's error codes, for the first places of a <see cref="Readings"/>.</summary>
    public Func<Tensor>[] Health => [() => _hessian.diagonal(0, 1, 2), () => _factor.diagonal(0, 1, 2), () => _errorCodes];

    /// <summary>Repairs the members whose factor is unsound, and tells whether there were any: steps taken so far are then void.</summary>
    /// <param name="health">Readings that begin with <see cref="Health"/>.</param>
    public bool RefactorizeFailures(Readings health)
    {
        var diagonals = health[DiagonalIndex];
        var hasFlatFeature = Array.Exists(diagonals, value => value < NoCurvature);
        if (hasFlatFeature)
        {
            PinFlatFeatures();
            health = new Readings(_hessian.device, Health);
        }

        var features = (int)_hessian.size(1);
        var pivots = health[PivotsIndex];
        var errorCodes = health[ErrorCodesIndex];
        var inverseRoots = new List<Tensor>();
        Singular = new bool[errorCodes.Length];
        for (var member = 0; member < errorCodes.Length; member++)
        {
            var diagonal = diagonals.AsSpan(member * features, features);
            Singular[member] = errorCodes[member] != 0 || !AreSound(pivots.AsSpan(member * features, features), diagonal);
            if (Singular[member])
            {
                inverseRoots.Add(InverseRoot(_root(member), diagonal.ToArray()));
            }
        }

        if (inverseRoots.Count > 0)
        {
            _singularMembers = Host.Indices(Singular.Positions(), _hessian.device);
            _inverseRoots = stack(inverseRoots);
        }

        return hasFlatFeature || _singularMembers is not null;
    }

    public Tensor Solve(Tensor gradient, Tensor coefficients) => Solve(gradient.unsqueeze(2)).squeeze(2);

    /// <summary>H⁻¹ times [batch, features, 1].</summary>
    public Tensor Solve(Tensor right)
    {
        var halfSolved = _factor.SolveTriangular(right, upper: false);
        var solved = _factor.mT.SolveTriangular(halfSolved, upper: true);
        if (_singularMembers is null)
        {
            return solved;
        }

        var singularRight = right.index_select(0, _singularMembers);
        var singularSolved = _inverseRoots!.bmm(_inverseRoots.mT.bmm(singularRight));
        return solved.index_copy_(0, _singularMembers, singularSolved);
    }

    /// <summary>A matrix W, [features, directions], whose WWᵀ is the pseudoinverse of AAᵀ when the features are scaled to unit curvature.</summary>
    /// <param name="root">A, [features, rows].</param>
    /// <param name="diagonal">The diagonal of AAᵀ.</param>
    private static Tensor InverseRoot(Tensor root, double[] diagonal)
    {
        using var scope = NewDisposeScope();
        var scale = Host.Column(diagonal.Select(value => value < NoCurvature ? 0 : 1 / Math.Sqrt(value)), root.device);
        var triangle = linalg.qr((root * scale).FiniteOr(0).t(), linalg.QRMode.R).R;
        var (vectors, values, _) = linalg.svd(triangle.t(), fullMatrices: false);
        var inverseValues = values.reciprocal().Fill(values.Below(SmallestSingularValue), 0);
        return scope.MoveToOuter(scale * vectors * inverseValues);
    }

    private void PinFlatFeatures()
    {
        var diagonal = _hessian.diagonal(0, 1, 2);
        diagonal.copy_(diagonal.Fill(diagonal.Below(NoCurvature), ImmovableCurvature));
        (_factor, _errorCodes) = linalg.cholesky_ex(_hessian.mT);
    }

    private bool AreSound(ReadOnlySpan<double> pivots, ReadOnlySpan<double> diagonal)
    {
        for (var feature = 0; feature < pivots.Length; feature++)
        {
            var isPinned = diagonal[feature] < NoCurvature;
            var isLargeEnough = pivots[feature] > _smallestPivot * Math.Sqrt(diagonal[feature]);
            if (!isPinned && !isLargeEnough)
            {
                return false;
            }
        }

        return true;
    }
}
