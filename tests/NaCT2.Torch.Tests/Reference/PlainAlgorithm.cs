using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Algorithm 1 as plainly as it can be written: dense noise rows, <c>lstsq</c>, no batch, and nothing from the engine but its draws.</summary>
/// <param name="Family">Gaussian, binomial, Poisson, or negative binomial with <see cref="Theta"/>.</param>
/// <param name="Published">Whether to follow the authors' scripts, and not the printed text.</param>
/// <param name="Ranks">The core's size.</param>
/// <param name="NoiseRows">n_e.</param>
/// <param name="Lambda">λ.</param>
/// <param name="Window">m.</param>
internal sealed record PlainAlgorithm(Family Family, bool Published, long[] Ranks, long NoiseRows, double Lambda, int Window)
{
    public const double Theta = 3;

    /// <summary>B̄ after <paramref name="iterations"/>, flattened. <paramref name="draw"/> gives standard normal [n_e, core entries].</summary>
    public Tensor Run(Tensor x, Tensor y, Tensor start, int iterations, Func<Tensor> draw)
    {
        List<Tensor> estimates = [],
            cores = [];
        Tensor last = start,
            smoothed = start;
        for (var t = 1; t <= iterations; t++)
        {
            using var scope = NewDisposeScope();
            var tensor = (Published ? smoothed : last).view(x.shape[1..]);
            var basis = Ranks
                .Select((rank, mode) => Factor(tensor, mode, rank))
                .Aggregate((left, right) => left.contiguous().kron(right.contiguous()));
            cores.Add(basis.t().mv(tensor.flatten()).abs());
            var g = t <= Window ? cores[^1] : Smooth(cores);
            var noise = Published
                ? (draw() * g.AtLeast(1e-6).Power(4).reciprocal().Times(Lambda).sqrt()).AtLeast(-1e6).AtMost(1e6)
                : draw() * (t <= Window ? g.AtLeast(1e-7) : g.Plus(1e-7)).Power(2).reciprocal().Times(Lambda).sqrt();

            var z = noise.mm(basis.t());
            Tensor zero = zeros(NoiseRows, float64),
                one = ones(NoiseRows, float64);
            (Tensor[] Rows, Tensor[] Y) added = (Family, Published) switch
            {
                (Family.Gaussian, true) => ([z], [zero]),
                (Family.Gaussian, false) => ([z, -z], [zero, zero]),
                (Family.Binomial, true) => ([z, -z, z, -z], [zero, zero, one, one]),
                _ => ([z, -z], [one, one]),
            };
            estimates.Add(last = Glm(cat([x.flatten(1), .. added.Rows]), cat([y, .. added.Y])));
            smoothed = t <= Window ? last : Smooth(estimates);
            scope.MoveToOuter([cores[^1], last, smoothed]);
        }

        return smoothed;
    }

    /// <summary>Fisher scoring from zero, to the accuracy that R's glm asks for or better.</summary>
    public Tensor Glm(Tensor x, Tensor y)
    {
        var beta = zeros(x.shape[1], float64);
        for (var step = 0; step < 100; step++)
        {
            var eta = x.mv(beta);
            var mean =
                Family == Family.Gaussian ? eta
                : Family == Family.Binomial ? eta.sigmoid()
                : eta.exp();
            var slope =
                Family == Family.Gaussian ? ones_like(eta)
                : Family == Family.Binomial ? mean * mean.neg().Plus(1)
                : mean;
            var root = (Family == Family.NegativeBinomial ? mean / mean.Times(1.0 / Theta).Plus(1) : slope).sqrt();
            var move = linalg.lstsq(x * root.unsqueeze(1), ((y - mean) / slope * root).unsqueeze(1), 1e-15).Solution.squeeze(1);
            var largest = x.mv(move).abs().max().item<double>();
            beta = beta.Plus(move.Times(Family == Family.Gaussian ? 1 : Math.Min(1, 2 / largest)));
            if (Family == Family.Gaussian || largest < 1e-8)
            {
                break;
            }
        }

        return beta;
    }

    // A singular vector's sign decides which way a draw points, so it follows the engine's rule: the largest entry is positive.
    private static Tensor Factor(Tensor tensor, int mode, long rank)
    {
        var vectors = linalg.svd(tensor.movedim([mode], [0]).flatten(1)).U.narrow(1, 0, rank);
        return vectors * vectors.gather(0, vectors.abs().argmax(0, keepdim: true)).sign();
    }

    private Tensor Smooth(List<Tensor> values)
    {
        var window = stack(values.TakeLast(Window));
        var sorted = window.sort(0).Values;
        return Published ? sorted[(Window - 1) / 2].Plus(sorted[Window / 2]).Times(0.5) : window.mean([0]);
    }
}
