namespace NaCT2.Torch.Inputs;

/// <summary>The samples that one fit trains on, and those on which it is scored. A sample may be in neither, and one of weight 0 is.</summary>
internal sealed record Fold(int[] Training, int[] Scored);
