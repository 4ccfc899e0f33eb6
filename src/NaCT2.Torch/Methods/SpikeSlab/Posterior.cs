namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>What one chain found.</summary>
/// <param name="Mean">The posterior mean of the entries and the fixed terms.</param>
/// <param name="Inclusion">For each entry, the share of the draws in which it is not zero.</param>
/// <param name="Deviances">The deviance at each draw, up to a constant.</param>
internal sealed record Posterior(double[] Mean, double[] Inclusion, double[] Deviances)
{
    /// <summary>Gelman and Rubin's R̂ of the deviance, over the halves of the chains. It is near 1 where they have mixed.</summary>
    public static double SplitRHat(IEnumerable<Posterior> chains)
    {
        double[][] halves = [.. chains.SelectMany(chain => chain.Deviances.Chunk((chain.Deviances.Length + 1) / 2))];
        var between = Variance(Array.ConvertAll(halves, half => half.Average()));
        var within = halves.Average(Variance);
        return Math.Sqrt(1 + (between / Math.Max(within, 1e-300)));
    }

    private static double Variance(double[] values)
    {
        var mean = values.Average();
        return values.Sum(value => (value - mean) * (value - mean)) / (values.Length - 1);
    }
}
