using NaCT2.Torch.Arrays;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>Tunes the priors on one data set's folds, in three stages: the scale of the entries, the fixed priors, and those learned from the best.</summary>
/// <remarks>The priors of a stage are spread over the cores. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class PriorSearch
{
    /// <summary>That of a final fit. A tuned penalty is itself good to a digit or two.</summary>
    public const double Tolerance = 1e-8;

    private const int MostRounds = 8;

    // Shares of the score before. A second round costs little, and may be the first to show a gain.
    private const double WorthASecondRound = 1.05;
    private const double WorthAnotherRound = 0.9;
    private const double FarBehind = 1.4;

    // A fit from which a prior is learned needs few digits.
    private const double ParentTolerance = 1e-4;

    private readonly DatasetBatch _batch;
    private readonly bool _mayStandardize;

    /// <param name="batch">One data set.</param>
    /// <param name="layout">How to hold its X.</param>
    /// <param name="scaling">The scaling that the user gave, which no prior is then chosen to change.</param>
    public PriorSearch(DatasetBatch batch, SampleLayout layout, Scaling? scaling)
    {
        SampleLayout.Footprint(layout.Bytes).Check(batch.Size);
        _batch = batch;
        Ridge = new PriorRidge(batch, new WorkingSamples(batch, layout));
        Catalog = new PriorCatalog(Ridge.X, batch.Datasets[0]);
        _mayStandardize = scaling is null && !layout.IsCoarse;
    }

    /// <summary>The learned priors, the slowest first.</summary>
    public static Prior[] Learned => [Prior.LowRank, Prior.Sparse, Prior.Slices];

    public PriorRidge Ridge { get; }

    public PriorCatalog Catalog { get; }

    /// <summary>Every prior that suits X, each at its best penalty, from the simplest on.</summary>
    /// <param name="learned">The learned priors to try.</param>
    /// <param name="penalty">The penalty of those, if it is given.</param>
    /// <param name="rival">The score of another method, which a learned prior must keep up with too.</param>
    public List<PriorFit> All(Prior[] learned, double? penalty = null, double? rival = null)
    {
        Prior[] scales = _mayStandardize && Catalog.HasMixedScales ? [Prior.Plain, Prior.Standardized] : [Prior.Plain];
        List<PriorFit> fits = [.. Stage(0, scales, prior => Tune(prior, null))];
        var scale = Best(fits);

        Prior[] smooth = Catalog.SmoothModes.Length > 0 ? [Prior.Smooth, Prior.VerySmooth] : [];
        Prior[] covariances = Catalog.IsWhite(scale) ? [] : [Prior.Whitened, Prior.AlongData];
        fits.AddRange(Stage(0.2, [.. covariances, .. smooth], prior => Tune(prior, scale)));
        var best = Best(fits);

        // Each learned prior is learned again from the fit under it, for as long as that pays and it keeps up with the best.
        (Prior Prior, PriorFit Parent)[] open =
        [
            .. learned.Where(prior => prior == Prior.Sparse || Catalog.HasModes || learned.Length == 1).Select(prior => (prior, best)),
        ];
        for (var round = 0; round < MostRounds && open.Length > 0; round++)
        {
            var found = Stage(0.75 - (0.25 / (1 + round)), open, next => Tune(next.Prior, next.Parent, penalty));
            fits.AddRange(found);
            var (least, gain) = (
                Math.Min(fits.Min(fit => fit.Score), rival ?? double.MaxValue),
                round == 0 ? WorthASecondRound : WorthAnotherRound
            );
            open =
            [
                .. found
                    .Zip(open)
                    .Where(pair =>
                        pair.First.Prior != Prior.Slices && pair.First.Score < Math.Min(gain * pair.Second.Parent.Score, FarBehind * least)
                    )
                    .Select(pair => (pair.First.Prior, pair.First)),
            ];
        }

        return fits;
    }

    /// <summary>The fits to choose among: all, unless none shows a signal. The winner would then be luck, and only the simplest is left, under more ridge.</summary>
    public List<PriorFit> Trusted(List<PriorFit> fits) =>
        fits.Exists(Ridge.ShowsSignal) ? fits : [Tune(Prior.Plain, null, fits[0].Penalty * 2)];

    /// <summary>The fits under one given prior.</summary>
    public List<PriorFit> Only(Prior prior, double? penalty) =>
        PriorCatalog.IsLearned(prior) ? All([prior], penalty).FindAll(fit => fit.Prior == prior) : [Tune(prior, null, penalty)];

    /// <summary>The fit with the best held-out deviance.</summary>
    public static PriorFit Best(IEnumerable<PriorFit> fits) => fits.MinBy(fit => PriorRidge.Cautious(fit.Scored!))!;

    /// <summary>The steps of a fit to the folds, for all samples. A prior's weight stays the same when the held-out samples join the rest.</summary>
    public PriorStep[] ForAllSamples(PriorFit fit) =>
        [.. fit.Steps.Select(step => step with { Penalty = step.Penalty * Ridge.Search.TrainingShares().First() })];

    /// <summary>Tunes the steps of an earlier search again, on these folds.</summary>
    public PriorFit Retune(IEnumerable<PriorStep> steps) => steps.Aggregate((PriorFit?)null, (parent, step) => Tune(step.Prior, parent))!;

    /// <summary>Makes a prior again from all samples, and fits under it.</summary>
    public PriorFit Refit(IReadOnlyList<PriorStep> steps, double tolerance)
    {
        PriorFit? fit = null;
        foreach (var (index, step) in steps.Index())
        {
            var (coordinates, isLast) = (Catalog.Make(step.Prior, fit), index == steps.Count - 1);
            fit =
                isLast || PriorCatalog.IsLearned(steps[index + 1].Prior)
                    ? Ridge.Fit(fit?.Steps ?? [], step.Prior, coordinates, step.Penalty, isLast ? tolerance : ParentTolerance)
                    : new PriorFit([.. fit?.Steps ?? [], step], coordinates, HostArray.Vector([]), HostArray.Vector([]));
        }

        return fit!;
    }

    /// <summary>With no folds to compare by, the given prior or the plain one, at the given penalty or a middling one.</summary>
    public PriorStep[] Untuned(Prior prior, double? penalty)
    {
        PriorFit Fit(Prior kind, PriorFit? parent, double? ridge) =>
            Ridge.Fit(parent?.Steps ?? [], kind, Catalog.Make(kind, parent), ridge, ParentTolerance);
        return Fit(prior, PriorCatalog.IsLearned(prior) ? Fit(Prior.Plain, null, null) : null, penalty).Steps;
    }

    private PriorFit[] Stage<T>(double progress, T[] priors, Func<T, PriorFit> tune) => Workers.Map(priors.Length, _batch.Device, index =>
        {
            _batch.Report("Choosing the prior", progress + (0.05 * index));
            return tune(priors[index]);
        });

    private PriorFit Tune(Prior prior, PriorFit? parent, double? penalty = null) =>
        Ridge.Tune(parent, prior, Catalog.Make(prior, parent), penalty);
}
