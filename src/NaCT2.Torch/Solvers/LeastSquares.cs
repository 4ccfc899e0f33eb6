using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A Gaussian problem, for solving it many times under different noise rows at a cost free of n.</summary>
/// <remarks>The samples are replaced by the triangle of a QR factorization of [X, y], which leaves every sum of squares as it is.</remarks>
internal sealed class LeastSquares
{
    private readonly Tensor _rows;
    private readonly Tensor _response;
    private readonly Tensor? _ridge;

    /// <param name="problem">A Gaussian problem.</param>
    /// <param name="ridge">[batch, features], which the bases must leave unchanged.</param>
    public LeastSquares(DenseProblem problem, Tensor? ridge)
    {
        using var scope = NewDisposeScope();
        var (outcomes, features) = (problem.Outcomes, problem.Design.Features.size(1));
        var target = outcomes.Offset is null ? outcomes.Y : outcomes.Y - outcomes.Offset;
        var columns = cat([problem.Design.ForEach(problem.Members), target.unsqueeze(1)], 1).mul_(outcomes.Weights.sqrt().unsqueeze(1));
        var triangle = linalg.qr(columns.mT, linalg.QRMode.R).R;
        (_rows, _response) = scope.MoveToOuter(triangle.narrow(2, 0, features).contiguous(), triangle.narrow(2, features, 1).contiguous());
        _ridge = ridge;
    }

    /// <summary>Minimizes deviance + Σ ridge·γ² + ‖Eγ‖² over γ, the coefficients being Kγ.</summary>
    /// <param name="basis">K, [batch, features, features].</param>
    /// <param name="noise">E, [batch, rows, features].</param>
    /// <returns>γ as [batch, features, 1], and each member's deviance.</returns>
    public (Tensor Solution, double[] Deviance) Solve(Tensor basis, Tensor noise)
    {
        Tensor rows = _rows.bmm(basis),
            columns = rows.mT,
            hessian = noise.mT.bmm(noise);
        hessian.Accumulate(columns.bmm(rows));
        if (_ridge is not null)
        {
            hessian.diagonal(0, 1, 2).Accumulate(_ridge);
        }

        Tensor Root(int member)
        {
            Tensor?[] blocks = [rows.select(0, member), noise.select(0, member), _ridge?.select(0, member).sqrt().diag()];
            return cat([.. blocks.OfType<Tensor>()], 0).t();
        }

        var solution = new CholeskySystem(hessian, Root, hasNoise: true).Solve(columns.bmm(_response));
        return (solution, SumsOfSquares(rows.bmm(solution).sub_(_response)));
    }

    /// <summary>Σ ridge·γ² + ‖Eγ‖² for each member.</summary>
    public double[] Penalty(Tensor solution, Tensor noise) =>
        SumsOfSquares(_ridge is null ? noise.bmm(solution) : cat([noise.bmm(solution), solution * _ridge.sqrt().unsqueeze(2)], 1));

    private static double[] SumsOfSquares(Tensor values) => Array.ConvertAll(values.ReadRows(), row => Spans.Dot(row, row));
}
