using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A Gaussian problem, for solving it many times under different noise rows at a cost free of n.</summary>
/// <remarks>The samples are replaced by the triangle of a QR factorization of [X, y], which leaves every sum of squares as it is.</remarks>
internal sealed class LeastSquares
{
    // The factorization's health comes first among a solve's readings, and these follow.
    private const int ResidualsIndex = CholeskySystem.HealthCount;
    private const int PenaltyRowsIndex = ResidualsIndex + 1;

    // The triangle's columns for X, [batch, rows, features], and for y, [batch, rows, 1].
    private readonly Tensor _rows;
    private readonly Tensor _response;
    private readonly Tensor? _ridge;

    /// <param name="problem">A Gaussian problem.</param>
    /// <param name="ridge">[batch, features], which the bases must leave unchanged.</param>
    public LeastSquares(DenseProblem problem, Tensor? ridge)
    {
        using var scope = NewDisposeScope();
        var outcomes = problem.Outcomes;
        var features = problem.Design.Features.size(1);
        var target = outcomes.Offset is null ? outcomes.Y : outcomes.Y - outcomes.Offset;
        var columns = cat([problem.Design.ForEach(problem.Members), target.unsqueeze(1)], 1);
        columns.mul_(outcomes.Weights.sqrt().unsqueeze(1));

        var triangle = linalg.qr(columns.mT, linalg.QRMode.R).R;
        _rows = scope.MoveToOuter(triangle.narrow(2, 0, features).contiguous());
        _response = scope.MoveToOuter(triangle.narrow(2, features, 1).contiguous());
        _ridge = ridge;
    }

    /// <summary>Minimizes deviance + Σ ridge·γ² + ‖Eγ‖² over γ, the coefficients being Kγ.</summary>
    /// <param name="basis">K, [batch, features, features].</param>
    /// <param name="noise">E, [batch, rows, features].</param>
    public LeastSquaresFit Solve(Tensor basis, Tensor noise)
    {
        var rows = _rows.bmm(basis);
        var columns = rows.mT;
        var hessian = noise.mT.bmm(noise);
        hessian.Accumulate(columns.bmm(rows));
        if (_ridge is not null)
        {
            hessian.diagonal(0, 1, 2).Accumulate(_ridge);
        }

        var system = new CholeskySystem(hessian, member => HessianRoot(rows, noise, member), hasNoise: true);
        var right = columns.bmm(_response);
        var solution = system.Solve(right);
        var readings = Read(system, rows, noise, solution);
        if (system.RefactorizeFailures(readings))
        {
            solution = system.Solve(right);
            readings = Read(system, rows, noise, solution);
        }

        var members = (int)basis.size(0);
        var deviances = SumsOfSquares(readings[ResidualsIndex], members);
        return new LeastSquaresFit(solution, deviances, () => SumsOfSquares(readings[PenaltyRowsIndex], members));
    }

    private static double[] SumsOfSquares(double[] values, int members) =>
        [.. values.Chunk(values.Length / members).Select(row => Spans.Dot(row, row))];

    /// <summary>A matrix A, [features, rows], whose AAᵀ is one member's Hessian.</summary>
    private Tensor HessianRoot(Tensor rows, Tensor noise, int member)
    {
        List<Tensor> blocks = [rows.select(0, member), noise.select(0, member)];
        if (_ridge is not null)
        {
            blocks.Add(_ridge.select(0, member).sqrt().diag());
        }

        return cat(blocks, 0).t();
    }

    private Readings Read(CholeskySystem system, Tensor rows, Tensor noise, Tensor solution)
    {
        Tensor Residuals() => rows.bmm(solution).sub_(_response);

        // Their sum of squares is the penalty.
        Tensor PenaltyRows()
        {
            var noiseEta = noise.bmm(solution);
            return _ridge is null ? noiseEta : cat([noiseEta, solution * _ridge.sqrt().unsqueeze(2)], 1);
        }

        return new Readings(solution.device, [.. system.Health, Residuals, PenaltyRows]);
    }
}

/// <summary>One solve of <see cref="LeastSquares"/>.</summary>
/// <param name="Solution">γ, [batch, features, 1].</param>
/// <param name="Deviance">Each member's deviance.</param>
/// <param name="Penalty">Computes each member's Σ ridge·γ² + ‖Eγ‖², which is seldom needed.</param>
internal sealed record LeastSquaresFit(Tensor Solution, double[] Deviance, Func<double[]> Penalty);
