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

    private readonly Tensor _factor;
    private readonly Tensor? _singular;
    private readonly Tensor? _inverseRoots;

    /// <param name="hessian">[batch, features, features], which is overwritten.</param>
    /// <param name="root">For one member, a matrix A whose AAᵀ is its Hessian.</param>
    /// <param name="hasNoise">Whether there are noise rows, whose huge columns make small pivots that are real.</param>
    public CholeskySystem(Tensor hessian, Func<int, Tensor> root, bool hasNoise)
    {
        using var scope = NewDisposeScope();
        var diagonal = hessian.diagonal(0, 1, 2);
        var curvatures = diagonal.ReadRows();
        if (Array.Exists(curvatures, row => Array.Exists(row, value => value < NoCurvature)))
        {
            diagonal.copy_(diagonal.Fill(diagonal.Below(NoCurvature), Immovable));
        }

        // The transposed view is column-major, which spares LAPACK a reordering copy.
        (_factor, var failure) = linalg.cholesky_ex(hessian.mT);
        var (pivots, failures) = (_factor.diagonal(0, 1, 2).ReadRows(), failure.Read());
        Singular =
        [
            .. failures.Select((code, member) => code != 0 || !AreSound(pivots[member], curvatures[member], hasNoise ? 1e-7 : 3e-6)),
        ];
        if (Singular.Contains(true))
        {
            _singular = Host.Indices(Singular.Positions(), hessian.device);
            _inverseRoots = stack([.. Singular.Positions().Select(member => InverseRoot(root(member), curvatures[member]))]);
        }

        scope.MoveToOuter(Tensors.OfType<IDisposable>());
    }

    public IEnumerable<Tensor?> Tensors => [_factor, _singular, _inverseRoots];

    /// <summary>The members whose Hessian needed the SVD.</summary>
    public bool[] Singular { get; }

    public Tensor Solve(Tensor gradient, Tensor coefficients) => Solve(gradient.unsqueeze(2)).squeeze(2);

    /// <summary>H⁻¹ times [batch, features, 1].</summary>
    public Tensor Solve(Tensor right)
    {
        var solved = _factor.mT.SolveTriangular(_factor.SolveTriangular(right, upper: false), upper: true);
        return _singular is null
            ? solved
            : solved.index_copy_(0, _singular, _inverseRoots!.bmm(_inverseRoots.mT.bmm(right.index_select(0, _singular))));
    }

    private static bool AreSound(double[] pivots, double[] curvatures, double smallest)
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
