using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>An imaging-size problem: B is 1 on one cube and 1.5 on a smaller one, X is standard normal float32, and the noise is a tenth of the signal.</summary>
internal static class TwoBlock
{
    /// <summary>The data, and B flattened.</summary>
    public static (TensorDataset Data, double[] Truth) Draw(int side, int order, int samples, long seed)
    {
        long[] shape = [.. Enumerable.Repeat((long)side, order)];
        double[] truth =
        [
            .. Enumerable
                .Range(0, (int)shape.Product())
                .Select(at => Modes.Unravel(at, shape))
                .Select(position =>
                    position.All(index => 8 * index >= side && 8 * index < 3 * side) ? 1
                    : position.All(index => 8 * index >= 5 * side && 8 * index < 6 * side) ? 1.5
                    : 0
                ),
        ];
        var noise = 0.1 * Math.Sqrt(Spans.Dot(truth, truth));
        var x = empty([samples, .. shape], float32, CPU);
        var scratch = new ThreadLocal<double[]>(() => new double[truth.Length]);
        using (scratch)
        {
            var y = Workers.Map(samples, CPU, sample =>
            {
                var (random, values) = (new RandomStream(RandomStream.Derive((ulong)seed, sample)), scratch.Value!);
                random.FillNormal(values);
                x.select(0, sample).copy_(Host.Upload(values, CPU, shape));
                return Spans.Dot(values, truth) + (noise * random.Normal());
            });
            return (new TensorDataset(x, Host.Upload(y, CPU)), truth);
        }
    }

    /// <summary>‖B̂ − B‖ / ‖B‖.</summary>
    public static double RelativeError(double[] estimate, double[] truth) =>
        Math.Sqrt(estimate.Zip(truth, (left, right) => (left - right) * (left - right)).Sum() / Spans.Dot(truth, truth));
}
