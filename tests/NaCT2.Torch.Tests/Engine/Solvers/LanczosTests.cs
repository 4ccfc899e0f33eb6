using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Tests;

/// <summary>The Krylov solver of the default's ridges, against the closed form (H + λ·Σ⁻¹)⁻¹·g.</summary>
public class LanczosTests : Scoped
{
    private const int Size = 30;

    [Theory]
    [InlineData(1.0)]
    [InlineData(1e-3)]
    [InlineData(1e-7)]
    public void One_basis_gives_the_exact_ridge_at_every_penalty(double penalty)
    {
        var (system, gradient) = Problem();
        var basis = new Lanczos(system, gradient);

        // The last round runs past the size of the problem.
        basis.Extend(system, 12);
        basis.Extend(system, 30);

        var exact = system.Solution(gradient, penalty);
        var size = exact.Magnitude().max().item<double>();
        AssertClose(exact, system.Image(basis.DualsAt([penalty]).unsqueeze(1)), 1e-6 * size);
        AssertClose(exact, basis.ImagesAt([[penalty]]), 1e-6 * size);
        Assert.True(basis.Members[0].IsExhausted);
    }

    [Theory]
    [InlineData(1e-1)]
    [InlineData(1e-5)]
    public void What_it_says_is_left_is_never_less_than_what_is(double penalty)
    {
        var (system, gradient) = Problem();
        var basis = new Lanczos(system, gradient);
        var wholeDecrease = (system.Solution(gradient, penalty) * gradient).sum().item<double>() / 2;

        for (var round = 0; round < 6; round++)
        {
            basis.Extend(system, 3);
            var progress = basis.Members[0].Progress(penalty);
            Assert.InRange(wholeDecrease, progress.Decrease * (1 - 1e-9), (progress.Decrease + progress.Remaining) * (1 + 1e-9));
        }
    }

    [Fact]
    public void Without_a_gradient_the_solution_is_zero()
    {
        var (system, gradient) = Problem();
        var basis = new Lanczos(system, zeros_like(gradient));

        basis.Extend(system, 4);

        AssertClose(new double[Size], basis.DualsAt([1.0]).Read(), 0);
    }

    /// <summary>The Hessian's eigenvalues span eight decades.</summary>
    private static (DenseSystem System, Tensor Gradient) Problem()
    {
        var scales = Host.Column(Enumerable.Range(0, Size).Select(at => Math.Pow(1e-4, at / (Size - 1.0))), CPU);
        var root = linalg.qr(Normal(1, Size, Size)).Q * scales;
        var priorRoot = Normal(2, 2 * Size, Size).Times(Math.Sqrt(0.5 / Size));
        var system = new DenseSystem(root.t().mm(root), priorRoot.t().mm(priorRoot));
        return (system, Normal(3, 1, 1, Size).matmul(root));
    }

    private sealed record DenseSystem(Tensor Hessian, Tensor Covariance) : IRidgeSystem
    {
        public ScalarType Type => float64;

        public Tensor Image(Tensor duals) => duals.matmul(Covariance);

        public Tensor Weigh(Tensor images) => images.matmul(Hessian);

        public Tensor Solution(Tensor gradient, double penalty) =>
            linalg.solve(Hessian.Plus(linalg.inv(Covariance).Times(penalty)), gradient.flatten());
    }
}
