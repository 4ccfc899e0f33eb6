using NaCT2.Torch.Results;

namespace NaCT2.Torch.Reference;

/// <summary>What the user, or an earlier fit, has settled of the reference. With nothing set, all is tuned.</summary>
internal sealed record PipelineOptions
{
    /// <summary>The only prior to use.</summary>
    public Prior? Prior { get; init; }

    /// <summary>Its penalty, which names one exact fit.</summary>
    public double? Penalty { get; init; }

    /// <summary>The making of an earlier fit's prior, to be repeated without tuning.</summary>
    public IReadOnlyList<PriorStep>? Steps { get; init; }

    /// <summary>Whether X is to stay as it is given, and not be standardized.</summary>
    public bool KeepsScale { get; init; }

    /// <summary>What is switched off.</summary>
    public Parts Omitted { get; init; }

    /// <summary>The priors that a fit which is not tuned goes through.</summary>
    public Prior[] Chain => Steps?.Select(step => step.Prior).ToArray() ?? [Prior ?? NaCT2.Torch.Prior.Plain];

    public bool Uses(Parts part) => !Omitted.HasFlag(part);

    /// <summary>Whether the screen may try a prior.</summary>
    public bool Uses(Prior prior) => prior == NaCT2.Torch.Prior.Plain || Uses(Enum.Parse<Parts>(prior.ToString()));
}
