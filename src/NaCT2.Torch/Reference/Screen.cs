namespace NaCT2.Torch.Reference;

/// <summary>Stage 2: a ridge path under each prior, by least squares whatever the family, on the folds.</summary>
internal static class Screen
{
    /// <summary>The priors that are learned from an earlier fit.</summary>
    public static Prior[] Learned => [Prior.LowRank, Prior.Slices, Prior.Sparse];

    /// <summary>The fixed priors, on the entries as they are and, if those may be standardized, on those too. Without a long mode none is smooth.</summary>
    public static FixedPrior[] Fixed(bool mayStandardize, long[] shape) =>
        [
            .. from isStandardized in mayStandardize ? (bool[])[false, true] : [false]
            from prior in (Prior[])[Prior.Plain, Prior.AlongData, Prior.Whitened, Prior.Smooth, Prior.VerySmooth]
            where prior is not (Prior.Smooth or Prior.VerySmooth) || shape.Max() >= Tuned.ShortestOrdered
            select new FixedPrior(prior, isStandardized),
        ];

    /// <summary>Every fixed prior of the catalog, and then rounds of learned ones that start from each data set's best.</summary>
    /// <param name="tuner">The batch.</param>
    /// <param name="catalog">Its priors.</param>
    /// <param name="sets">The number of data sets.</param>
    /// <param name="learned">The learned priors to try.</param>
    public static List<Candidate> Run(RidgeTuner tuner, PriorCatalog catalog, int sets, Prior[] learned)
    {
        var candidates = UnderFixed(tuner, catalog, sets);
        var open = Lines(learned, Best(candidates));
        for (var round = 0; round < Tuned.MostRounds && open.Length > 0; round++)
        {
            tuner.Batch.Report("Learning the priors", 0.3 + (0.03 * round));
            var lines = open.GroupBy(line => line.Prior, line => line.Parent).ToArray();
            var (earlier, found) = (Best(candidates), tuner.Tune(lines.SelectMany(line => Trials(catalog, line.Key, [.. line]))));
            candidates.AddRange(found);

            // A prior is learned again while that pays. The low-rank one's first round is mild, and need only do no harm. After a later round's clear
            // gain, all learn from the new leader: what one has found often frees another.
            double Needed(Candidate fit) =>
                round == 0 && fit.Kind == Prior.LowRank && tuner.Members.ShowsSignal(earlier[fit.Set])
                    ? 1 + Tuned.WorthARound
                    : 1 - Tuned.WorthARound;
            var paying = found
                .Zip(lines.SelectMany(line => line))
                .Where(pair => pair.First.Scored.Score < Needed(pair.First) * pair.Second.Scored.Score);
            var leaders = Best(candidates).Where(fit => round > 0 && fit.Scored.Score < Needed(fit) * earlier[fit.Set].Scored.Score);
            open =
            [
                .. Lines(learned, leaders)
                    .Concat(paying.Select(pair => (pair.First.Kind, pair.First)))
                    .DistinctBy(line => (line.Item1, line.Item2.Set)),
            ];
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

    /// <summary>With so many samples that the blend can trust its scores, only the better scale goes on after the plain prior.</summary>
    private static List<Candidate> UnderFixed(RidgeTuner tuner, PriorCatalog catalog, int sets)
    {
        var hasMany = Array.ConvertAll(tuner.Batch.Datasets, dataset => Blend.Pull(dataset.Counted.Length) < Tuned.AlmostNothing);
        var isFirst = catalog
            .Fixed.SelectMany(prior => Trials(catalog, prior, sets))
            .ToLookup(trial => !hasMany[trial.Set] || catalog.Fixed.Length == 1 || trial.Kinds is [Prior.Plain or Prior.Standardized]);
        var first = tuner.Tune(isFirst[true]);
        var best = Best(first);
        return [.. first, .. tuner.Tune(isFirst[false].Where(trial => trial.IsStandardized == best[trial.Set].IsStandardized))];
    }

    private static (Prior Prior, Candidate Parent)[] Lines(Prior[] learned, IEnumerable<Candidate> parents) =>
        [.. parents.SelectMany(parent => learned.Select(prior => (prior, parent)))];
}
