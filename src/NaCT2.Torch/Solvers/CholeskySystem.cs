namespace NaCT2.Torch;

/// <summary>Minimizes a quadratic model of a <see cref="Glm"/> whose Hessian is fixed.</summary>
internal interface INewtonSystem
{
    IEnumerable<Tensor?> Tensors { get; }

    /// <summary>What to subtract from <paramref name="coefficients"/>, [batch, features], to reach the model's minimum.</summary>
    Tensor Solve(Tensor gradient, Tensor coefficients);
}

/// <summary>Newton steps by a Cholesky factorization of the Hessian scaled to a unit diagonal.</summary>
/// <remarks>
/// A member whose pivots vanish takes the SVD of the Hessian's square root instead. That keeps what squaring loses, and
/// gives the shortest step when features depend on each other.
/// </remarks>
internal sealed class CholeskySystem : INewtonSystem
{
    private const double SmallestSingularValue = 1e-11;

    private readonly Tensor _scale;
    private readonly Tensor _factor;
    private readonly Tensor? _singular;
    private readonly Tensor? _inverseRoots;

    public CholeskySystem(Glm glm, Curvature curvature)
    {
        using var scope = NewDisposeScope();
        var hessian = glm.Hessian(curvature);
        var diagonal = hessian.diagonal(0, 1, 2);
        _scale = diagonal.rsqrt().Fill(diagonal.Below(1e-200), 0);
        hessian.mul_(_scale.unsqueeze(1)).mul_(_scale.unsqueeze(2));
        diagonal.copy_(ones_like(_scale));

        // The transposed view is column-major, which spares LAPACK a reordering copy.
        (_factor, var failure) = linalg.cholesky_ex(hessian.mT);

        // Huge noise columns make small pivots that are real, and further steps refine what they blur.
        var smallestPivot = glm.Noise is null ? 3e-6 : 1e-7;
        var sound = _factor.diagonal(0, 1, 2).amin(1).Above(smallestPivot).bitwise_and(failure.Below(1));
        var singular = sound.bitwise_not().ReadFlags().Positions();
        if (singular.Length > 0)
        {
            _singular = Host.Indices(singular, _scale.device);
            _inverseRoots = stack([
                .. singular.Select(member => InverseRoot(glm.HessianRoot(curvature, member), _scale.select(0, member))),
            ]);
        }

        scope.MoveToOuter(Tensors.OfType<IDisposable>());
    }

    public IEnumerable<Tensor?> Tensors => [_scale, _factor, _singular, _inverseRoots];

    /// <summary>[batch]: the members whose Hessian needed the SVD.</summary>
    public Tensor Singular()
    {
        var flags = zeros([_scale.shape[0]], @bool, _scale.device);
        return _singular is null ? flags : flags.index_copy_(0, _singular, ones_like(_singular, @bool));
    }

    public Tensor Solve(Tensor gradient, Tensor coefficients)
    {
        var right = (gradient * _scale).unsqueeze(2);
        var step = _factor.mT.SolveTriangular(_factor.SolveTriangular(right, upper: false), upper: true);
        if (_singular is not null)
        {
            step.index_copy_(0, _singular, _inverseRoots!.bmm(_inverseRoots.mT.bmm(right.index_select(0, _singular))));
        }

        return step.squeeze(2) * _scale;
    }

    private static Tensor InverseRoot(Tensor root, Tensor scale)
    {
        using var scope = NewDisposeScope();
        var triangle = linalg.qr((root * scale.unsqueeze(1)).FiniteOr(0).t(), linalg.QRMode.R).R;
        var (vectors, values, _) = linalg.svd(triangle.t(), fullMatrices: false);
        return scope.MoveToOuter(vectors * values.reciprocal().Fill(values.Below(SmallestSingularValue), 0));
    }
}
