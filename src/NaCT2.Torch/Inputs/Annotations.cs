using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Inputs;

/// <summary>What a reader knows of the samples and a model carries along unread, such as a brain volume's grid.</summary>
internal sealed record Annotations(Dictionary<string, string> Text, Dictionary<string, HostArray> Arrays)
{
    public const string Mask = "mask";
    public const string Affine = "affine";

    public static Annotations None { get; } = new([], []);

    public static string[] Names { get; } = [Mask, Affine];
}
