using NaCT2.Torch.Algebra;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>One of the paper's simulations (§4.1): a 4 × 4 × 4 B, and how X and y are drawn.</summary>
/// <param name="Name">As the command line has it.</param>
/// <param name="Family">The response's family.</param>
/// <param name="Pattern">The values that, repeated with the first index fastest, fill B.</param>
/// <param name="TrainingSamples">n.</param>
/// <param name="ZeroThreshold">The τ₀ by which the paper counts the core's zeros.</param>
internal sealed record Simulation(string Name, Family Family, double[] Pattern, int TrainingSamples, double ZeroThreshold)
{
    public const int TestSamples = 200;

    private const double Theta = 3;

    private static readonly double[] NormalPattern =
    [
        -0.626454,
        0.183643,
        -0.835629,
        1.595281,
        0.329508,
        -0.820468,
        0.487429,
        0.738325,
        0.575781,
        -0.305388,
        1.511781,
        0.389843,
        -0.621241,
        -2.214700,
        1.124931,
        -0.044934,
        -0.016190,
        0.943836,
        0.821221,
        0.593901,
        0.918977,
        0.782136,
        0.074565,
        -1.989352,
        0.619826,
        -0.056129,
        -0.155796,
        -1.470752,
        -0.478150,
        0.417942,
        1.358680,
        -0.102788,
    ];

    // R's set.seed(1); runif(32, 0, 0.3), whose first eight are the paper's.
    private static readonly double[] UniformPattern =
    [
        0.079653,
        0.111637,
        0.171856,
        0.272462,
        0.060505,
        0.269517,
        0.283403,
        0.198239,
        0.188734,
        0.018536,
        0.061792,
        0.052967,
        0.206107,
        0.115231,
        0.230952,
        0.149310,
        0.215286,
        0.297572,
        0.114011,
        0.233234,
        0.280412,
        0.063643,
        0.195502,
        0.037667,
        0.080166,
        0.115834,
        0.004017,
        0.114716,
        0.260907,
        0.102105,
        0.144624,
        0.179870,
    ];

    public static long[] Shape { get; } = [4, 4, 4];

    public static Simulation Linear { get; } = new("linear", Family.Gaussian, NormalPattern[..8], 300, 0.005);

    public static Simulation Logistic { get; } = new("logistic", Family.Binomial, NormalPattern[..8], 300, 0.05);

    public static Simulation Poisson { get; } = new("poisson", Family.Poisson, UniformPattern[..8], 200, 0.05);

    /// <summary>The Poisson study with overdispersed counts, which the paper does not have.</summary>
    public static Simulation NegativeBinomial { get; } = Poisson with { Name = "negative-binomial", Family = Family.NegativeBinomial };

    /// <summary>The paper's three.</summary>
    public static Simulation[] All { get; } = [Linear, Logistic, Poisson];

    /// <summary>The appendices' variant, whose core has 32 zeros in place of 62.</summary>
    public Simulation HalfSparse => this with { Pattern = Family == Family.Poisson ? UniformPattern : NormalPattern };

    /// <summary>B, flattened with the last index fastest.</summary>
    public double[] Truth =>
        [.. Enumerable.Range(0, 64).Select(at => Pattern[((at / 16) + (4 * (at / 4 % 4)) + (16 * (at % 4))) % Pattern.Length])];

    /// <summary>The core's zeros as the authors' scripts count them for every method: the entries of B's HOSVD below the study's threshold.</summary>
    public double Zeros(StoredModel model)
    {
        using var scope = NewDisposeScope();
        return Tucker
            .Hosvd(model.Coefficients.ToTensor(CPU).unsqueeze(0), Shape)
            .Core.Read()
            .Count(entry => Math.Abs(entry) < ZeroThreshold);
    }

    /// <summary>One repeat's data, which depend on the seed and the repeat's number alone.</summary>
    public (TensorDataset Train, TensorDataset Test) Draw(long seed, int repeat)
    {
        var random = new RandomStream(RandomStream.Derive(RandomStream.Derive((ulong)seed, -10 - (int)Family), repeat));
        return (Draw(random, TrainingSamples) with { Stream = repeat }, Draw(random, TestSamples));
    }

    private TensorDataset Draw(RandomStream random, int samples)
    {
        double[] truth = Truth,
            x =

            [
                .. Enumerable
                    .Range(0, samples * truth.Length)
                    .Select(_ =>
                        Family switch
                        {
                            Family.Gaussian => random.Normal(),
                            Family.Binomial => 0.25 * random.Normal(),
                            _ => 0.6 - (2 * Math.Abs(0.1 + (0.3 * random.Normal()))),
                        }
                    ),
            ];
        double[] y =
        [
            .. x.Chunk(truth.Length)
                .Select(sample => Spans.Dot(sample, truth))
                .Select(eta =>
                    Family switch
                    {
                        Family.Gaussian => eta + (0.5 * random.Normal()),
                        Family.Binomial => random.Uniform() * (1 + Math.Exp(-eta)) < 1 ? 1 : 0,
                        Family.Poisson => Arrivals(random, Math.Exp(eta)),
                        _ => Arrivals(random, Math.Exp(eta) * random.Gamma(Theta) / Theta),
                    }
                ),
        ];
        return new TensorDataset(Host.Upload(x, CPU, [samples, .. Shape]), Host.Upload(y, CPU));
    }

    /// <summary>A Poisson count: how many unit exponential waits fit in <paramref name="mean"/>.</summary>
    public static int Arrivals(RandomStream random, double mean)
    {
        var count = 0;
        while ((mean += Math.Log(random.Uniform())) > 0)
        {
            count++;
        }

        return count;
    }
}
