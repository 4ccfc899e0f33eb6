namespace NaCT2.Torch.Reference;

/// <summary>Stage 3: the leading candidates again, in their true family. Least squares loses where classes nearly separate.</summary>
internal static class Refit
{
    /// <summary>Each round builds a new basis at the last fit, and tunes the penalty there. The refits join the other candidates.</summary>
    public static IEnumerable<Candidate> Run(RidgeTuner tuner, List<Candidate> screened)
    {
        Candidate[] leaders = [.. screened.GroupBy(fit => fit.Set).SelectMany(set => set.OrderBy(fit => fit.Rank).Take(Tuned.Leaders))];
        for (var round = 0; round < Tuned.RefitRounds; round++)
        {
            leaders = tuner.Tune(leaders.Select(fit => fit.Trial with { Start = fit.Fits }));
        }

        return Tuned.RefitRounds == 0 ? screened : screened.Concat(leaders);
    }
}
