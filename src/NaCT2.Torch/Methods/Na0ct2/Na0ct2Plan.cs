using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>NA0CT2's options, checked and resolved against a problem's size.</summary>
internal sealed class Na0ct2Plan
{
    public Na0ct2Plan(Na0ct2Regression options, Dimensions size)
    {
        Na0ct2Options.Check(options, size.Shape);
        (Options, Recipe) = (options, Recipe.For(options));
        MayFactor = options is { Factored: null, Prior: null, Chosen: null } && size.Outputs == 1;
        UsesPriors = FormChoice.UsesPriors(options, Recipe, size);
        (Form, RanksGrid) = UsesPriors
            ? (Na0ct2Form.Constraint, [size.Outputs == 1 ? size.Shape : [size.Outputs, .. size.Shape]])
            : FormChoice.Of(options, Recipe, size);
        Array.ForEach(RanksGrid, ranks => Na0ct2Options.CheckCore(options, ranks));
    }

    public Na0ct2Regression Options { get; }

    public Recipe Recipe { get; }

    /// <summary>Whether it starts from a prior that is chosen or given. The core's size then comes from that start.</summary>
    public bool UsesPriors { get; }

    /// <summary>Whether the factored form may still take the place of such a fit.</summary>
    public bool MayFactor { get; }

    /// <summary>The prior, unless it is to be chosen. A penalty or n_e that is given means the plain one.</summary>
    public Prior? GivenPrior => Options.Prior ?? (Recipe.Penalty is null && Recipe.NoiseRows is null ? null : Prior.Plain);

    public Na0ct2Form Form { get; }

    public long[][] RanksGrid { get; }

    /// <summary>The only candidate, when nothing is left to be chosen.</summary>
    public FitSettings Untuned => Waves(RanksGrid[0]).First()[0] with { Penalty = Recipe.Penalty };

    public IEnumerable<FitSettings[]> Waves(long[] ranks) => CoreCandidates.Waves(Recipe, ranks);

    /// <summary>The final run's settings.</summary>
    public LoopSettings Loop(long[] ranks) => Recipe.Loop with { Ranks = ranks };

    /// <summary>The settings of the runs that compare candidates.</summary>
    public LoopSettings TuningLoop(long[] ranks) => (Recipe.TuningLoop ?? Recipe.Loop) with { Ranks = ranks };

    /// <summary>The user's start for each data set's standardized X, [data sets, entries], if there is one to use.</summary>
    public Tensor? Starts(DatasetBatch batch)
    {
        if (Options.Start?.Read() is not { } start || (!Recipe.TakesZeroStart && start.All(value => value == 0)))
        {
            return null;
        }

        double[] Scaled(PlannedDataset dataset) =>
            [.. start.Select((value, entry) => value * (dataset.Standardization.Scale?[entry] ?? 1))];
        return Host.UploadRows(batch.Datasets.Select(Scaled), batch.Device);
    }
}
