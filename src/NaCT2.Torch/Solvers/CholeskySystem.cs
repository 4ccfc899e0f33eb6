using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Minimizes a quadratic model of a <see cref="GlmObjective"/> whose Hessian is fixed.</summary>
internal interface INewtonSystem
{
    IEnumerable<Tensor?> Tensors { get; }

    /// <summary>What to subtract from <paramref name="coefficients"/>, [batch, features], to reach the model's minimum.</summary>
    Tensor Solve(Tensor gradient, Tensor coefficients);
}

/// <summary>Newton steps by a Cholesky factorization.</summary>
/// <remarks>
/// Pivots are judged against their own diagonal entries, so the features' scales do not matter. A member whose pivots
/// vanish takes the SVD of the Hessian's square root instead. That keeps what squaring loses, and gives the shortest
/// step when features depend on each other.
/// </remarks>
internal sealed class CholeskySystem : INewtonSystem
{
    private const double SmallestSingularValue = 1e-11;

    // A feature with no curvature is given so much that it stays where it is.
    private const double NoCurvature = 1e-200;
    private const double Immovable = 1e300;

    private readonly Tensor _hessian;
    private readonly Func<int, Tensor> _root;
    private readonly double _smallestPivot;
    private Tensor _factor;
    private Tensor _failure;
    private Tensor? _singular;
    private Tensor? _inverseRoots;

    /// <summary>Factorizes without waiting for the device. Its steps count only once <see cref="RefactorizeFailures"/> has seen <see cref="Health"/>.</summary>
    /// <param name="hessian">[batch, features, features], which may be overwritten.</param>
    /// <param name="root">For one member, a matrix A whose AAᵀ is its Hessian.</param>
    /// <param name="hasNoise">Whether there are noise rows, whose huge columns make small pivots that are real.</param>
    public CholeskySystem(Tensor hessian, Func<int, Tensor> root, bool hasNoise)
    {
        (_hessian, _root, _smallestPivot, Singular) = (hessian, root, hasNoise ? 1e-7 : 3e-6, new bool[hessian.size(0)]);

        // The transposed view is column-major, which spares LAPACK a reordering copy.
        (_factor, _failure) = linalg.cholesky_ex(hessian.mT);
    }

    public IEnumerable<Tensor?> Tensors => [_factor, _singular, _inverseRoots];

    /// <summary>The members whose Hessian needed the SVD.</summary>
    public bool[] Singular { get; private set; }

    /// <summary>The Hessian's diagonal, the pivots and LAPACK's verdict, for the first three places of a <see cref="Readings"/>.</summary>
    public Func<Tensor>[] Health => [() => _hessian.diagonal(0, 1, 2), () => _factor.diagonal(0, 1, 2), () => _failure];

    /// <summary>Repairs the members whose factor is unsound, and tells whether there were any: steps taken so far are then void.</summary>
    public bool RefactorizeFailures(Readings health)
    {
        var (curvatures, size) = (health[0], (int)_hessian.size(1));
        var hasIdle = Array.Exists(curvatures, value => value < NoCurvature);
        if (hasIdle)
        {
            var diagonal = _hessian.diagonal(0, 1, 2);
            diagonal.copy_(diagonal.Fill(diagonal.Below(NoCurvature), Immovable));
            (_factor, _failure) = linalg.cholesky_ex(_hessian.mT);
            health = new Readings(_hessian.device, Health);
        }

        var pivots = health[1];
        Singular =
        [
            .. health[2]
                .Select(
                    (code, member) =>
                        code != 0 || !AreSound(pivots.AsSpan(member * size, size), curvatures.AsSpan(member * size, size), _smallestPivot)
                ),
        ];
        if (Singular.Contains(true))
        {
            _singular = Host.Indices(Singular.Positions(), _hessian.device);
            _inverseRoots = stack([
                .. Singular.Positions().Select(member => InverseRoot(_root(member), curvatures[(member * size)..((member + 1) * size)])),
            ]);
        }

        return hasIdle || _singular is not null;
    }

    public Tensor Solve(Tensor gradient, Tensor coefficients) => Solve(gradient.unsqueeze(2)).squeeze(2);

    /// <summary>H⁻¹ times [batch, features, 1].</summary>
    public Tensor Solve(Tensor right)
    {
        var solved = _factor.mT.SolveTriangular(_factor.SolveTriangular(right, upper: false), upper: true);
        return _singular is null
            ? solved
            : solved.index_copy_(0, _singular, _inverseRoots!.bmm(_inverseRoots.mT.bmm(right.index_select(0, _singular))));
    }

    private static bool AreSound(ReadOnlySpan<double> pivots, ReadOnlySpan<double> curvatures, double smallest)
    {
        for (var feature = 0; feature < pivots.Length; feature++)
        {
            if (!(curvatures[feature] < NoCurvature || pivots[feature] > smallest * Math.Sqrt(curvatures[feature])))
            {
                return false;
            }
        }

        return true;
    }

    private static Tensor InverseRoot(Tensor root, double[] curvatures)
    {
        using var scope = NewDisposeScope();
        var scale = Host.Column(curvatures.Select(value => value < NoCurvature ? 0 : 1 / Math.Sqrt(value)), root.device);
        var triangle = linalg.qr((root * scale).FiniteOr(0).t(), linalg.QRMode.R).R;
        var (vectors, values, _) = linalg.svd(triangle.t(), fullMatrices: false);
        return scope.MoveToOuter(scale * vectors * values.reciprocal().Fill(values.Below(SmallestSingularValue), 0));
    }
}
