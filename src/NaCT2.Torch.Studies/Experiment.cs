using System.Text.Json.Serialization;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Studies;

/// <summary>A finished replicate of one arm, with its share of its batch's time.</summary>
internal sealed record Piece(string Arm, Replicate Replicate, double Seconds);

/// <summary>Work that falls into numbered replicates of some arms. Its properties are all that decides the result, and so name a log of it.</summary>
[JsonPolymorphic(TypeDiscriminatorPropertyName = "kind")]
[JsonDerivedType(typeof(SimulationStudy), "simulation")]
[JsonDerivedType(typeof(ConvergenceStudy), "convergence")]
[JsonDerivedType(typeof(ZerosStudy), "zeros")]
[JsonDerivedType(typeof(RealDataStudy), "real-data")]
[JsonDerivedType(typeof(CoverageStudy), "coverage")]
[JsonDerivedType(typeof(BootstrapExperiment), "bootstrap")]
[JsonDerivedType(typeof(PermutationExperiment), "permutation")]
[JsonDerivedType(typeof(SuiteComparison), "comparison")]
internal abstract record Experiment
{
    public required string Name { get; init; }

    /// <summary>The replicates of each arm.</summary>
    public required int Count { get; init; }

    public long Seed { get; init; }

    /// <summary>The arms to run; all of them when empty.</summary>
    public string[] Methods { get; init; } = [];

    [JsonIgnore]
    public Device? Device { get; init; }

    [JsonIgnore]
    public long? MemoryBudget { get; init; }

    public abstract string[] AllArms();

    public string[] Arms()
    {
        var unknown = Methods.Except(AllArms(), StringComparer.OrdinalIgnoreCase).FirstOrDefault();
        Require.That(unknown is null, $"The {Name} study has no method '{unknown}'. Choose among: {string.Join(", ", AllArms())}.");
        return [.. AllArms().Where(arm => Methods.Length == 0 || Methods.Contains(arm, StringComparer.OrdinalIgnoreCase))];
    }

    /// <summary>This experiment as it must run to go on with a log, which an earlier release may have begun.</summary>
    public virtual Experiment Continuing(Experiment begun) => this;

    /// <summary>How many replicates a core should take between two entries in the log.</summary>
    public virtual int ReplicatesPerCore() => 25;

    /// <summary>How many are run together.</summary>
    public virtual int BatchSize() => ReplicatesPerCore() * Workers.Available(CPU);

    public abstract Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation);

    /// <summary>The result, from every piece in order of arm and index.</summary>
    public abstract ResultTable Summarize(ILookup<string, Piece> pieces);

    protected TensorEstimator Configured(TensorEstimator estimator, Family family) =>
        estimator with
        {
            Family = family,
            Seed = Seed,
            Device = Device,
            MemoryBudget = MemoryBudget,
        };

    /// <summary>The mean and standard deviation of one value over the replicates that have it.</summary>
    protected static (double? Mean, double? Deviation) Moments(IEnumerable<Piece> pieces, int value)
    {
        double[] values = [.. pieces.Select(piece => piece.Replicate.Values).Where(all => all?.Length > value).Select(all => all![value])];
        var mean = values.Length > 0 ? values.Average() : (double?)null;
        return (mean, values.Length > 1 ? Math.Sqrt(values.Sum(one => Math.Pow(one - mean!.Value, 2)) / (values.Length - 1)) : null);
    }

    protected static string[] Problems(ILookup<string, Piece> pieces) =>
        [.. pieces.SelectMany(arm => Replicate.Warnings([.. arm.Select(piece => piece.Replicate)], $"fits of {arm.Key}"))];
}
