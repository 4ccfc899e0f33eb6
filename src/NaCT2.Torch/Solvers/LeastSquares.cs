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
    /// <returns>γ as [batch, features, 1], each member's deviance, and a function for its Σ ridge·γ² + ‖Eγ‖².</returns>
    public (Tensor Solution, double[] Deviance, Func<double[]> Penalty) Solve(Tensor basis, Tensor noise)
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

        var (system, right) = (new CholeskySystem(hessian, Root, hasNoise: true), columns.bmm(_response));
        var solution = system.Solve(right);
        Tensor Residuals() => rows.bmm(solution).sub_(_response);
        Tensor Penalized() => _ridge is null ? noise.bmm(solution) : cat([noise.bmm(solution), solution * _ridge.sqrt().unsqueeze(2)], 1);
        Readings Read() => new(basis.device, [.. system.Health, Residuals, Penalized]);
        var readings = Read();
        if (system.RefactorizeFailures(readings))
        {
            solution = system.Solve(right);
            readings = Read();
        }

        double[] SumsOfSquares(double[] values) => [.. values.Chunk(values.Length / (int)basis.size(0)).Select(row => Spans.Dot(row, row))];
        return (solution, SumsOfSquares(readings[3]), () => SumsOfSquares(readings[4]));
    }
}
