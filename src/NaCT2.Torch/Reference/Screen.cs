namespace NaCT2.Torch.Reference;

/// <summary>Stage 2: a ridge path under each prior, by least squares whatever the family, on the folds.</summary>
internal static class Screen
{
    /// <summary>The priors that are learned from an earlier fit.</summary>
    public static Prior[] Learned => [.. ((Prior[])[Prior.LowRank, Prior.Slices, Prior.Sparse]).Where((_, at) => (((int)Tuned.E("LEARNED", 7) >> at) & 1) == 1)];

    /// <summary>The fixed priors, on the entries as they are and, if those may be standardized, on those too.</summary>
    public static FixedPrior[] Fixed(bool mayStandardize) =>
        [
            .. (from isStandardized in (bool[])[false, true]
            from prior in (Prior[])[Prior.Plain, Prior.AlongData, Prior.Whitened, Prior.Smooth, Prior.VerySmooth]
            select new FixedPrior(prior, isStandardized)).Where((prior, at) => (mayStandardize || !prior.IsStandardized) && (((int)Tuned.E("FIXED", 1023) >> at) & 1) == 1),
        ];

    /// <summary>Every fixed prior of the catalog, and then rounds of learned ones that start from each data set's best.</summary>
    /// <param name="tuner">The batch.</param>
    /// <param name="catalog">Its priors.</param>
    /// <param name="sets">The number of data sets.</param>
    /// <param name="learned">The learned priors to try.</param>
    public static List<Candidate> Run(RidgeTuner tuner, PriorCatalog catalog, int sets, Prior[] learned)
    {
        List<Candidate> candidates = [.. tuner.Tune(catalog.Fixed.SelectMany(prior => Trials(catalog, prior, sets)))];
        (Prior Prior, Candidate Parent)[] open = [.. learned.SelectMany(prior => Best(candidates).Select(parent => (prior, parent)))];

        // Each is learned again from the fit under it, for as long as that pays.
        for (var round = 0; round < Tuned.MostRounds && open.Length > 0; round++)
        {
            var found = tuner.Tune(open.GroupBy(line => line.Prior, line => line.Parent).SelectMany(line => Trials(catalog, line.Key, [.. line])));
            var before = open.ToDictionary(line => (line.Prior, line.Parent.Set), line => line.Parent.Scored.Score);
            var gain = round == 0 ? Tuned.WorthSecond : Tuned.WorthAnotherRound;
            open = [.. found.Where(fit => fit.Scored.Score < gain * before[(fit.Kind, fit.Set)]).Select(fit => (fit.Kind, fit))];
            candidates.AddRange(found);
        }

        return candidates;
    }

    /// <summary>The leading candidate of each data set, in their order.</summary>
    public static Candidate[] Best(IEnumerable<Candidate> candidates) =>
        [.. candidates.GroupBy(fit => fit.Set).OrderBy(set => set.Key).Select(set => set.MinBy(fit => fit.Rank)!)];

    public static IEnumerable<Trial> Trials(PriorCatalog catalog, FixedPrior prior, int sets) =>
        Enumerable.Range(0, sets).Select(set => new Trial(set, [], prior.Chain, catalog[prior]));

    public static IEnumerable<Trial> Trials(PriorCatalog catalog, Prior learned, Candidate[] parents) =>
        parents.Zip(catalog.Learn(learned, parents), (parent, prior) => new Trial(parent.Set, parent.Steps, [learned], prior));
}
