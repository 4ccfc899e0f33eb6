using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Priors;

/// <summary>The ridge fit under one prior, for each fold or for all samples, in managed memory.</summary>
/// <param name="Steps">How the prior was made, with the penalty of each step.</param>
/// <param name="Coordinates">The map from C to B.</param>
/// <param name="Inner">C, [members, outputs, …its shape].</param>
/// <param name="FixedTerms">[members, fixed terms].</param>
internal sealed record PriorFit(PriorStep[] Steps, Coordinates Coordinates, HostArray Inner, HostArray FixedTerms)
{
    public Prior Prior => Steps[^1].Prior;

    public double Penalty => Steps[^1].Penalty;

    /// <summary>The held-out score, if the members are folds.</summary>
    public ScoredCandidate? Scored { get; init; }

    public double Score => Scored!.Score;

    /// <summary>The tuned penalty over the one that would halve the fit's first term. It differs less between priors than the penalty does.</summary>
    public double RelativePenalty { get; init; }

    public bool Converged { get; init; } = true;

    /// <summary>The weight of each entry, if the entries are standardized.</summary>
    public EntryWeights? Standardizing => Steps.Any(step => step.Prior == Prior.Standardized) ? (EntryWeights)Coordinates.Layers[0] : null;

    /// <summary>The coordinates that only standardize the entries, if these do.</summary>
    public Coordinates Scale => Coordinates with { Layers = Standardizing is { } weights ? [weights] : [] };

    /// <summary>How many of the layers, from the outside, are not those of a low-rank prior.</summary>
    public int OuterLayers => Coordinates.Layers.Length - (Prior == Prior.LowRank ? Coordinates.InnerShape.Count(size => size > 1) : 0);

    /// <summary>Coefficients of the standardized entries, if these are, as those of X.</summary>
    public Tensor Unscaled(Tensor scaled) => Standardizing is null ? scaled : scaled * Standardizing.Weights.ToTensor(scaled.device);

    /// <summary>The fit with all but the first <paramref name="layers"/> applied, [members, outputs, …]. With none left out, that is B.</summary>
    public Tensor Outside(int layers, Device device)
    {
        var rest = Coordinates with { Layers = Coordinates.Layers[layers..] };
        return rest.Outward(device, float64)(Inner.ToTensor(device));
    }
}
