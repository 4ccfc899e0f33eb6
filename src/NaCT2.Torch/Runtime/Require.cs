using System.Diagnostics.CodeAnalysis;

namespace NaCT2.Torch.Runtime;

/// <summary>Turns bad input into an <see cref="ArgumentException"/> that reads the same in a program and on a command line.</summary>
internal static class Require
{
    public static void That([DoesNotReturnIf(false)] bool condition, string message)
    {
        if (!condition)
        {
            throw new ArgumentException(message);
        }
    }

    public static void Positive(double? value, string name) =>
        That(
            value is null || (value > 0 && double.IsFinite(value.Value)),
            $"{name} is {Text.Number(value)}. Give a finite number above 0."
        );

    public static void Level(double level) =>
        That(level is > 0 and < 1, $"The level is {Text.Number(level)}. Give a number between 0 and 1, such as 0.95.");

    public static void NotNegative(double? value, string name) =>
        That(
            value is null || (value >= 0 && double.IsFinite(value.Value)),
            $"{name} is {Text.Number(value)}. Give a finite number, 0 or above."
        );

    public static void Defined<T>(T? value)
        where T : struct, Enum =>
        That(
            value is null || Enum.IsDefined(value.Value),
            $"{value} is no {typeof(T).Name}. Use one of: {string.Join(", ", Enum.GetNames<T>())}."
        );

    public static void Ranks(IReadOnlyList<long> ranks, long[] shape)
    {
        That(
            ranks.Count == shape.Length,
            $"{ranks.Count} ranks were given, but a sample has {shape.Length} modes ({Text.Shape(shape)}). Give one rank for each mode."
        );
        That(
            ranks.Zip(shape).All(pair => pair.First >= 1 && pair.First <= pair.Second),
            $"The ranks {Text.Shape(ranks)} do not fit a sample of {Text.Shape(shape)}. Keep each between 1 and its mode's size."
        );
    }

    /// <summary>Stops with advice when the device is absent.</summary>
    public static Device Available(Device device)
    {
        That(
            device.type != DeviceType.CUDA || cuda.is_available(),
            "CUDA is not available. Use the CPU, or install an NVIDIA driver and use a CUDA backend: reference TorchSharp-cuda-linux "
                + "or TorchSharp-cuda-windows in place of TorchSharp-cpu, or build nact2 with -p:TorchBackend=cuda."
        );
        That(device.type != DeviceType.MPS, "Apple's MPS device has no float64, which the solvers need. Use the CPU.");
        return device;
    }

    public static void ModeNames(IReadOnlyList<string>? names, long[] shape)
    {
        That(
            names is null || names.Count == shape.Length,
            $"{names?.Count} modes are named, but a sample of {Text.Shape(shape)} has {shape.Length}. Give a name for each, and none for the samples."
        );
        That(names?.Any(string.IsNullOrWhiteSpace) != true, "A mode's name is empty. Give a name for each mode.");
    }
}
