using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The settings of the noise that tuning tries for one size of core.</summary>
internal static class CoreCandidates
{
    private const int FreeEntriesForFullRidge = 12;

    // Candidates of about the same width run as one batch, and the search ends when wider ones stop helping.
    private static readonly long[][] FreeEntryWaves =
    [
        [1, 2, 3],
        [4, 6],
        [8, 12],
        [16, 24],
        [32],
        [48],
        [80],
        [128],
    ];

    /// <summary>The candidates, in the batches in which they are tried. They lack the penalty, which is each data set's own.</summary>
    public static IEnumerable<FitSettings[]> Waves(Recipe recipe, long[] ranks)
    {
        var (core, most) = (ranks.Product(), MostFreeEntries(ranks));
        var waves = recipe.GivenFreeEntries(core) is { } count
            ?
            [
                [count],
            ]
            : WavesUpTo(most);

        // A few free entries have shed most of the start's noise and need little of its ridge. Many have not, and need it all.
        double? Share(long free) =>
            recipe.Penalty == 0 ? null : recipe.RidgeShare ?? Math.Min(1, (double)free / Math.Min(most, FreeEntriesForFullRidge));

        return waves.Select(wave =>
            (
                from free in wave
                from power in recipe.Exponents
                from lambda in recipe.Lambdas
                select new FitSettings
                {
                    Ranks = ranks,
                    FreeEntries = free,
                    NoiseRows = core - free,
                    Exponent = power,
                    Lambda = lambda,
                    RidgeShare = Share(free),
                }
            ).ToArray()
        );
    }

    /// <summary>A matrix's HOSVD core is diagonal, so it has no more entries to set free than its rank. Other cores keep a quarter at zero.</summary>
    private static long MostFreeEntries(long[] ranks)
    {
        var attainable = Tucker.AttainableRanks(ranks).Where(rank => rank > 1).ToArray();
        return attainable.Length == 2 ? attainable.Min() : Math.Max(1, attainable.Product() * 3 / 4);
    }

    private static IEnumerable<long[]> WavesUpTo(long most) =>
        FreeEntryWaves
            .TakeWhile((_, index) => index == 0 || FreeEntryWaves[index - 1][^1] < most)
            .Select(wave => wave.Select(free => Math.Min(free, most)).Distinct().ToArray());
}
