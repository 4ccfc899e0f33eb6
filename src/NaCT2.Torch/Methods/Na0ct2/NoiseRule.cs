namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>How |ḡ| becomes rows of noise in the penalty form.</summary>
internal sealed record NoiseRule
{
    /// <summary>Whether |ḡ| is floored at a share of its largest entry, so that the floor has no units.</summary>
    public bool HasRelativeFloor { get; init; }

    /// <summary>The least |ḡ|, where the floor is not relative.</summary>
    public double SmallestEntry { get; init; }

    /// <summary>Algorithm 1's c, which is added to |ḡ| to keep 1/g finite.</summary>
    public double Guard { get; init; }

    /// <summary>What each draw is clipped to, either side of zero.</summary>
    public double? LargestDraw { get; init; }

    /// <summary>Whether Gaussian rows stand as −Z too, as those of the other families always do.</summary>
    public bool MirrorsGaussian { get; init; } = true;

    /// <summary>How many times the block ±Z stands for the binomial family.</summary>
    public int BinomialCopies { get; init; } = 1;
}
