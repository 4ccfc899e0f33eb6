namespace NaCT2.Torch.Benchmarks;

/// <summary>The whole default fit on either side of each size rule, and at ten times the size.</summary>
internal static class Sizes
{
    private const int TestSamples = 400;

    public static void Switches()
    {
        (string Rule, int[] Below, int[] Above)[] switches =
        [
            ("float32, past 2^16 values", [16, 256], [16, 257]),
            ("no Gram matrices, from 240 samples", [32, 239], [32, 240]),
            ("only the better scale, past 500 samples", [32, 500], [32, 501]),
            ("a coarser grid, past 2^15 entries", [181, 200], [182, 200]),
        ];
        foreach (var (rule, below, above) in switches)
        {
            var (before, after) = (Fit(below[0], below[1], runs: 3), Fit(above[0], above[1], runs: 3));
            Console.WriteLine($"{rule}: {before[0]:F2} to {after[0]:F2} s, test MSE {before[1]:F3} to {after[1]:F3}");
        }
    }

    public static void Tenfold()
    {
        // 63² and 200² have ten times the entries of 20² and 63².
        foreach (
            var (what, small, large) in new[]
            {
                ("samples", (20, 2000), (20, 20000)),
                ("entries", (20, 300), (63, 300)),
                ("entries", (63, 300), (200, 300)),
            }
        )
        {
            double[] before = Ratios.Child("default", small.Item1, small.Item2),
                after = Ratios.Child("default", large.Item1, large.Item2);
            Console.WriteLine(
                $"default fit from {small.Item1}^2 and n = {small.Item2}, ten times the {what}: {after[0] / before[0]:F1} times the time, {(after[3] - after[2]) / (before[3] - before[2]):F1} times the memory"
            );
        }
    }

    /// <summary>The seconds and the test MSE for float32 images with a disc of signal, of deviation 1 under noise of 0.5.</summary>
    public static double[] Fit(int side, int samples, int runs)
    {
        using var scope = NewDisposeScope();
        var (generator, width) = (new Generator(1), Math.Max(2, side / 8));
        Tensor Draw(int count) =>
            nn
                .functional.avg_pool2d(
                    randn([count, 1, side + width - 1, side + width - 1], float32, generator: generator),
                    [width, width],
                    [1, 1]
                )
                .squeeze(1);
        var at = (arange(side, float32) / side) - 0.4;
        var truth = (at.square() + at.square().unsqueeze(1)).lt(0.04).to(float32).flatten();
        var test = Draw(TestSamples);
        truth /= test.flatten(1).mv(truth).std();
        TensorDataset Observed(Tensor x) => new(x, x.flatten(1).mv(truth) + (0.5 * randn([x.size(0)], float32, generator: generator)));
        var (held, data, error) = (Observed(test), Observed(Draw(samples)), 0.0);
        return [Measure.Seconds(() => error = new Na0ct2Regression().Fit(data).Score(held).Deviance, runs), error];
    }
}
