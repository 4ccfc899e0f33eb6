using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>What least squares can work out once for all data sets that have the same weights, folds and covariates. It picks the solver.</summary>
/// <remarks>Several threads may use it at once. Its tensors belong to the scope in which it is made.</remarks>
internal sealed class SharedFolds
{
    // Lanczos costs each right-hand side about as much as a decomposition costs for so many of its rows.
    private const int RowsPerRightHandSide = 12;

    // Fewer data sets are solved as each would be alone, so that their fits agree to rounding and not only to the solver's tolerance.
    private const int ManyDatasets = 32;

    // With more entries than this, forming XᵀX in float64 costs more than all the products with X that it saves.
    private const int MostEntriesForGrams = 1000;

    // With fewer samples than this for each entry, the folds' matrices are slower to read than X is.
    private const int LeastSamplesPerEntry = 4;

    private readonly CentredSamples _x;
    private readonly FoldRows _rows;
    private readonly Tensor _firstSet;
    private readonly Tensor? _root;
    private readonly Dictionary<PriorCovariance, Eigenbasis> _kept = new(ReferenceEqualityComparer.Instance);

    /// <param name="x">X.</param>
    /// <param name="batch">The data sets.</param>
    /// <param name="membersPerSet">The members of each.</param>
    /// <param name="fixedPriors">The priors under which all data sets will be fitted.</param>
    public SharedFolds(CentredSamples x, DatasetBatch batch, int membersPerSet, PriorCovariance[] fixedPriors)
    {
        _x = x;
        _rows = new FoldRows(batch.Subset([0]), membersPerSet);
        _firstSet = Host.Indices([0], x.Device);
        var side = Math.Min(x.Count, x.Entries);
        var affordsGrams = !x.IsWide && FoldGrams.Bytes(x, membersPerSet) <= batch.Budget / 4;
        var bytesOfBasis = 8.0 * membersPerSet * side * (side + _rows.MostScored);
        bool Pays(int datasets, int bases) =>
            side <= RowsPerRightHandSide * datasets * batch.Size.Outputs
            && x.IsResident
            && (x.IsWide || affordsGrams)
            && bases * bytesOfBasis <= batch.Budget / 4;

        // While a basis is made, it takes about as much as four.
        DecomposesEach = batch.Size.Outputs > 1 && Pays(datasets: 1, bases: 4 * Workers.Available(x.Device));
        var decomposesFixed = batch.Count >= ManyDatasets && Pays(batch.Count, fixedPriors.Length);
        var areGramsFaster = x.IsResident && x.Entries <= MostEntriesForGrams && x.Count >= LeastSamplesPerEntry * x.Entries;
        if (affordsGrams && (areGramsFaster || DecomposesEach || decomposesFixed))
        {
            Grams = new FoldGrams(x, _rows);
        }

        if (DecomposesEach || decomposesFixed)
        {
            _root = Grams is null ? RootInSamples() : SmallSystems.Factor(Grams.Matrices.clone()).FiniteOr(0).mT;
        }

        if (decomposesFixed)
        {
            using var cores = Workers.Reserve();
            var bases = Workers.MapTensors(fixedPriors.Length, x.Device, at => Decompose(fixedPriors[at]), basis => basis.Tensors);
            foreach (var (prior, basis) in fixedPriors.Zip(bases))
            {
                _kept[prior] = basis;
            }
        }
    }

    /// <summary>Null unless the samples outnumber the entries, and those are few.</summary>
    public FoldGrams? Grams { get; }

    /// <summary>Whether a data set has so many classes or responses that every prior is worth a decomposition.</summary>
    private bool DecomposesEach { get; }

    /// <summary>Whether all data sets of a batch have the same weights, folds and covariates.</summary>
    public static bool AreSharedBy(DatasetBatch batch)
    {
        var first = batch.Datasets[0];
        bool IsLikeFirst(PlannedDataset other) =>
            other.Weights.AsSpan().SequenceEqual(first.Weights)
            && other.Folds!.ScoringFold.AsSpan().SequenceEqual(first.Folds!.ScoringFold)
            && other.Folds.Folds.Zip(first.Folds.Folds).All(pair => pair.First.Training.AsSpan().SequenceEqual(pair.Second.Training));

        return batch.Designs.Length == 1 && batch.Datasets.All(IsLikeFirst);
    }

    /// <summary>The rule that picks the solver: a decomposition where many right-hand sides share it, and otherwise Lanczos.</summary>
    public bool Decomposes(PriorCovariance prior) => DecomposesEach || _kept.ContainsKey(prior);

    /// <summary>The basis of a prior for which <see cref="Decomposes"/> holds.</summary>
    public Eigenbasis BasisOf(PriorCovariance prior) => _kept.GetValueOrDefault(prior) ?? Decompose(prior);

    private Eigenbasis Decompose(PriorCovariance prior)
    {
        var kernel = new Kernel(_x, [prior], _x.IsWide, Grams is null ? null : float64);
        return Eigenbasis.Of(kernel, _root!, Grams is null ? _rows.HeldOut(_firstSet, _rows.Hessian(_firstSet), kernel.Type) : Grams.HeldOut);
    }

    /// <summary>A row for each sample that a fold trains on, with the root of its share of the weight, less what the fixed terms explain.</summary>
    private Tensor RootInSamples()
    {
        using var scope = NewDisposeScope();
        var weights = _rows.TrainingWeights(_firstSet);
        var mostTraining = weights.ReadRows().Max(own => own.Count(weight => weight > 0));
        var (roots, samples) = (weights / weights.sum(1, keepdim: true)).sqrt().topk(mostTraining, dim: 1);
        var rows = zeros([weights.size(0), mostTraining, _x.Count], float64, _x.Device).scatter_(2, samples.unsqueeze(2), roots.unsqueeze(2));
        return scope.MoveToOuter(_rows.Hessian(_firstSet).Project(rows));
    }
}
