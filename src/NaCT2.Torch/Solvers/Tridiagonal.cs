namespace NaCT2.Torch.Solvers;

/// <summary>How far a ridge regression has come on a Krylov basis.</summary>
/// <param name="Decrease">By how much it has lowered the objective.</param>
/// <param name="Remaining">A bound on how much more any direction could lower it.</param>
/// <param name="Residual">The norm of the gradient, as a share of the first.</param>
internal readonly record struct RidgeProgress(double Decrease, double Remaining, double Residual);

/// <summary>One member's Hessian T on its <see cref="Lanczos"/> basis. With it, the ridge at any penalty λ is (T + λ)·c = ‖gradient‖·e₁.</summary>
/// <param name="norm">‖gradient‖.</param>
internal sealed class Tridiagonal(double norm)
{
    private readonly List<double> _diagonal = [];

    // The last one couples the basis to the direction that would come next.
    private readonly List<double> _offDiagonal = [];

    /// <summary>Whether no further direction can be told from rounding, so that the basis holds the whole solution.</summary>
    public bool IsExhausted { get; private set; } = !(norm > 0);

    /// <summary>About the Hessian's largest eigenvalue, or 0 if there is no direction.</summary>
    public double LargestEigenvalue => _diagonal.DefaultIfEmpty(0).Max();

    /// <summary>Takes one more step's entries, and whether the direction after it is sound.</summary>
    public void Append(double diagonal, double offDiagonal, bool isNextSound)
    {
        if (IsExhausted)
        {
            return;
        }

        _diagonal.Add(diagonal);
        _offDiagonal.Add(isNextSound ? offDiagonal : 0);
        IsExhausted = !isNextSound;
    }

    /// <summary>The bound is Gauss and Radau's, and so holds on a plateau too, where the last steps say nothing of the next.</summary>
    public RidgeProgress Progress(double penalty)
    {
        // These are the pivots of T + λ and of T, and the residual of conjugate gradients.
        var pivot = double.PositiveInfinity;
        var plainPivot = double.PositiveInfinity;
        var residual = 1.0;
        var coupling = 0.0;
        var decrease = 0.0;
        for (var step = 0; step < _diagonal.Count; step++)
        {
            pivot = _diagonal[step] + penalty - (coupling * coupling / pivot);
            if (!(pivot > 0))
            {
                return new RidgeProgress(norm * norm * decrease / 2, 0, 0);
            }

            plainPivot = plainPivot > 0 ? _diagonal[step] - (coupling * coupling / plainPivot) : 0;
            decrease += residual * residual / pivot;
            coupling = _offDiagonal[step];
            residual *= coupling / pivot;
        }

        var tightening = plainPivot > 0 ? Math.Max(coupling * coupling * ((1 / plainPivot) - (1 / pivot)), 0) : 0;
        var remaining = IsExhausted ? 0 : residual * residual / (penalty + tightening);
        return new RidgeProgress(norm * norm * decrease / 2, norm * norm * remaining / 2, IsExhausted ? 0 : residual);
    }

    /// <summary>Writes c. Directions that the member does not have are left as they are.</summary>
    public void Solve(double penalty, Span<double> coefficients)
    {
        // Thomas's algorithm. Rounding can leave T + λ short of definite, and the directions from there on are then left out.
        Span<double> ratios = stackalloc double[_diagonal.Count];
        var count = 0;
        for (; count < _diagonal.Count; count++)
        {
            var coupling = count == 0 ? 0 : _offDiagonal[count - 1];
            var pivot = _diagonal[count] + penalty - (count == 0 ? 0 : coupling * ratios[count - 1]);
            if (!(pivot > 0))
            {
                break;
            }

            ratios[count] = _offDiagonal[count] / pivot;
            coefficients[count] = (count == 0 ? norm : -coupling * coefficients[count - 1]) / pivot;
        }

        for (var step = count - 2; step >= 0; step--)
        {
            coefficients[step] -= ratios[step] * coefficients[step + 1];
        }
    }
}
