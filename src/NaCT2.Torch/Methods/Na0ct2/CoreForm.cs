using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The kind of core that the default's last stage makes: terms with their own profiles, unless an option asks for a core of some size.</summary>
internal sealed class CoreForm
{
    // More terms than this are no summary of B. A model also holds its core whole, which has k^order entries.
    private const long MostTerms = 64;
    private const double MostCoreEntries = 1 << 22;

    private readonly bool _hasThreshold;

    /// <param name="plan">The options.</param>
    /// <param name="shape">B's shape on the grid in use.</param>
    public CoreForm(Na0ct2Plan plan, long[] shape)
    {
        _hasThreshold = plan.Options.ZeroThreshold is not null;
        Shape = shape;
        LongModes = shape.Select(size => size > 1).Positions();
        LongShape = Array.ConvertAll(LongModes, mode => shape[mode]);
        GivenFreeEntries = plan.Recipe.GivenFreeEntries(plan.RanksGrid[0].Product());
        HasGivenRanks = plan.Options.Ranks is not null;
        Ranks = HasGivenRanks ? [.. plan.RanksGrid[0].Zip(shape, Math.Min)] : Tucker.AttainableRanks(shape);
        if (LongModes.Length < 2)
        {
            MostFreeEntries = 1;
            return;
        }

        // A given k counts entries of a core no larger than B, on whose diagonal the terms must then fit.
        var affordableTerms = Math.Min(MostTerms, (long)Math.Pow(MostCoreEntries, 1.0 / LongModes.Length));
        HasOwnProfiles = !HasGivenRanks && !(GivenFreeEntries > Math.Min(LongShape.Min(), affordableTerms));
        MostCandidates = HasOwnProfiles ? RankOneTerms.MostNeeded(LongShape) : SharedProfiles.MostEntries(Ranks);
        MostFreeEntries = HasOwnProfiles ? Math.Min(MostCandidates, affordableTerms) : MostCandidates;
    }

    public long[] Shape { get; }

    /// <summary>The modes of B that have more than one position. The others have nothing to factorize.</summary>
    public int[] LongModes { get; }

    /// <summary>Their sizes.</summary>
    public long[] LongShape { get; }

    /// <summary>The given ranks, as far as the grid allows. Without any, a mode needs no more directions than the others can pair with it.</summary>
    public long[] Ranks { get; }

    public bool HasGivenRanks { get; }

    public long? GivenFreeEntries { get; }

    /// <summary>Whether it is <see cref="RankOneTerms"/>, and not <see cref="SharedProfiles"/>.</summary>
    public bool HasOwnProfiles { get; }

    /// <summary>The entries with which the form is as close to the reference as it can be.</summary>
    public long MostCandidates { get; }

    /// <summary>The largest k that is tried.</summary>
    public long MostFreeEntries { get; }

    /// <summary>Whether the search must settle for its largest k. Otherwise a reference that needs more stays whole.</summary>
    public bool MustSettle => GivenFreeEntries is not null || _hasThreshold || MostFreeEntries == MostCandidates;

    /// <summary>The values of k to try, from the fewest on.</summary>
    public long[] Ladder()
    {
        if (GivenFreeEntries is { } given)
        {
            return [Math.Min(given, MostFreeEntries)];
        }

        // 1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, …: three steps to each doubling.
        List<long> ladder = [1, 2, 3];
        for (long power = 4; power < MostFreeEntries; power *= 2)
        {
            ladder.AddRange([power, power * 5 / 4, power * 3 / 2]);
        }

        return [.. ladder.Where(free => free < MostFreeEntries), MostFreeEntries];
    }

    /// <summary>The entries among which the loop chooses k: half as many again, but no more than half of its band.</summary>
    public long Candidates(long freeEntries) => Math.Min(freeEntries + Math.Clamp(freeEntries / 2, 2, EntryChoice.Band / 2), MostCandidates);
}
