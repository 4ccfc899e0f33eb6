using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>The seed, the device and the memory budget.</summary>
internal sealed class MachineOptions(Verb verb)
{
    private readonly Option<long?> _seed = verb.Option<long?>(
        "--seed",
        "The seed of all random numbers. It is fixed by default, so a run repeats.",
        "S",
        topic: Topic.Machine
    );
    private readonly Option<string?> _device = verb.Option<string?>(
        "--device",
        "Where to compute. The default is cpu.",
        "cpu|cuda",
        topic: Topic.Machine
    );

    public Option<string?> Budget { get; } = BudgetOption(verb);

    public static Option<string?> BudgetOption(Verb verb) =>
        verb.Option<string?>(
            "--memory-budget",
            "The most memory for samples and working arrays. Samples that would take over half of it are read when they are needed.",
            "4GB",
            topic: Topic.Machine
        );

    public long? Seed(ParseResult parsed) => parsed.GetValue(_seed);

    public long? MemoryBudget(ParseResult parsed) => Values.Bytes(parsed.GetValue(Budget), Budget.Name);

    public Device? Device(ParseResult parsed)
    {
        var name = parsed.GetValue(_device)?.ToLowerInvariant();
        return name?.Split(':') switch
        {
            null or ["cpu"] => null,
            ["cuda"] => Cuda(0),
            ["cuda", var digits] when int.TryParse(digits, out var index) => Cuda(index),
            _ => throw new ArgumentException($"--device is '{name}'. Use cpu, cuda or cuda:N."),
        };
    }

    private static Device Cuda(int index) => Require.Available(new Device(DeviceType.CUDA, index));
}
