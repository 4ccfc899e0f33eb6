namespace NaCT2.Torch.Reference;

/// <summary>Stage 3: the leading candidates again, in their true family. Least squares loses where classes nearly separate.</summary>
internal static class Refit
{
    /// <summary>A refit that scores better takes its candidate's place, and is refitted in turn while that pays.</summary>
    public static List<Candidate> Run(RidgeTuner tuner, List<Candidate> screened)
    {
        var candidates = screened.ToList();
        var bySet = screened.Index().Where(fit => tuner.Members.ShowsSignal(fit.Item)).GroupBy(fit => fit.Item.Set);
        List<int> open = [.. bySet.SelectMany(set => set.OrderBy(fit => fit.Item.Rank).Take(Tuned.Leaders)).Select(fit => fit.Index)];
        for (var round = 0; round < Tuned.MostRounds && open.Count > 0; round++)
        {
            var refits = open.Zip(tuner.Refit(open.Select(at => candidates[at]))).ToArray();
            open.Clear();
            foreach (var (at, refit) in refits)
            {
                var ratio = (refit.Scored.Score + tuner.Members.Luck(refit.Set)) / candidates[at].Scored.Score;
                candidates[at] = ratio < 1 ? refit : candidates[at];
                open.AddRange(ratio < 1 - Tuned.WorthARound ? [at] : []);
            }
        }

        return candidates;
    }
}
