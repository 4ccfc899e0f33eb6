namespace NaCT2.Torch.Reference;

/// <summary>A prior that needs no y, on the entries as they are or standardized.</summary>
internal readonly record struct FixedPrior(Prior Prior, bool IsStandardized)
{
    /// <summary>The steps that make it.</summary>
    public Prior[] Chain
    {
        get
        {
            if (!IsStandardized)
            {
                return [Prior];
            }

            return Prior == Prior.Plain ? [Prior.Standardized] : [Prior.Standardized, Prior];
        }
    }

    /// <summary>The fixed prior with which a chain of steps begins.</summary>
    public static FixedPrior Of(IEnumerable<Prior> chain)
    {
        var last = chain.LastOrDefault(prior => !LearnedPriors.All.Contains(prior), Prior.Plain);
        return new(last == Prior.Standardized ? Prior.Plain : last, chain.Contains(Prior.Standardized));
    }
}
