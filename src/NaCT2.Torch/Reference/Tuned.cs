namespace NaCT2.Torch.Reference;

/// <summary>The tuned numbers of the default and the blend. Each was set on the suite's tasks as a whole, and none for a single task.</summary>
/// <remarks>Constants elsewhere on their way size a batch, sample a large X or guard against rounding, and hardly change a fit.</remarks>
internal static class Tuned
{
    /// <summary>An entry's fences start from its quantiles at this share from each end, which a few glitched samples cannot move.</summary>
    public const double FenceTail = 0.05;

    /// <summary>They stand so many times that range further out: 8 deviations of normal data, so clean data are untouched.</summary>
    public const double FenceWidths = 2;

    /// <summary>A larger X that is smooth goes onto a coarser grid. A few hundred samples cannot resolve more, and each product would cost more.</summary>
    public const long GridEntries = 1 << 15;

    /// <summary>A shorter mode cannot show an order, so it is neither smoothed nor coarsened.</summary>
    public const int ShortestOrdered = 8;

    /// <summary>Neighbours that are this alike mark an ordered mode. It is low, since a smooth prior that does not help just gets no weight.</summary>
    public const double OrderedLikeness = 0.1;

    /// <summary>Coarsening cannot be undone by the blend, and so asks for more.</summary>
    public const double CoarseLikeness = 0.4;

    /// <summary>Deviations that lie further apart than this, with none between, are in different units.</summary>
    public const double UnitGap = 30;

    /// <summary>Standardizing would blow up an entry that hardly varies, so it counts as this share of the median deviation in its units.</summary>
    public const double LeastDeviation = 0.1;

    /// <summary>Added to a mode's eigenvalues under the prior along the data, so that no direction is ruled out.</summary>
    public const double AlongFloor = 1e-3;

    /// <summary>The same wherever small eigenvalues are inverted or are mostly noise. Its square is the floor of what is learned more sharply.</summary>
    public const double Floor = 1e-2;

    /// <summary>The smooth prior's width is a mode's length over this, which keeps features of a few positions.</summary>
    public const double SmoothParts = 32;

    /// <summary>Its least width in positions, below which it would be the plain prior.</summary>
    public const double SmoothWidth = 0.7;

    /// <summary>The very smooth prior keeps only regions, and is far enough from the smooth one to be worth a fit.</summary>
    public const double VerySmoothParts = 12;

    /// <summary>Its least width, which keeps the two apart on a short mode.</summary>
    public const double VerySmoothWidth = 1.2;

    /// <summary>The size of each Krylov basis. Time grows with it, and a tuned ridge has little to gain from later directions.</summary>
    public const int Steps = 12;

    /// <summary>A prior is learned, or a fit refitted, again if the last round lowered the held-out deviance by this share. Less is mostly luck.</summary>
    public const double WorthARound = 0.05;

    /// <summary>A B of low rank with little noise takes about this many rounds. Real data seldom take more than two.</summary>
    public const int MostRounds = 8;

    /// <summary>The ridge on the stretch that turns least squares into the family's scale. Without it a fit to noise is stretched without end.</summary>
    public const double SlopeRidge = 0.5;

    /// <summary>So many candidates are refitted in their true family. Further ones are near copies.</summary>
    public const int Leaders = 3;

    /// <summary>The held-out deviance, in total, that tuning gains by luck. A refit must save more, or classes that separate would pay for any confidence.</summary>
    public const double LuckyDeviance = 4;

    /// <summary>With n independent samples, the pull on what is fitted to held-out predictions is (this / n)² of their deviance. Few samples rank candidates by luck.</summary>
    public const double FewSamples = 50;

    /// <summary>The share of the held-out deviance that is almost nothing: what sparsity may cost, and what standardizing must gain.</summary>
    public const double AlmostNothing = 0.01;

    /// <summary>The standard errors by which a k must be shown to cost that little, for each k that was tried before it. Some try is always lucky.</summary>
    public const double DoubtPerTry = 0.1;

    /// <summary>The sparse model's stretch is pulled to 1 so many times harder than the blend's weights, as it would undo the penalty's caution.</summary>
    public const double StretchPull = 4;

    /// <summary>The noise loop chooses among so many core entries around the k-th. Those further off never change places.</summary>
    public const int Band = 32;
}
