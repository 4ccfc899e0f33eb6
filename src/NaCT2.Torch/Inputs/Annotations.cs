using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Inputs;

/// <summary>What a reader knows of the samples and a model carries along unread, such as a brain volume's place in space.</summary>
internal sealed record Annotations(Dictionary<string, string> Text, Dictionary<string, HostArray> Arrays)
{
    public const string Affine = "affine";

    public static Annotations None { get; } = new([], []);

    /// <summary>The arrays of a model file that are annotations.</summary>
    public static string[] ArrayNames { get; } = [Affine];
}
