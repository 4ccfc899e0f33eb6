using NaCT2.Torch.Fitting;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>NA0CT2's options, checked and resolved against a problem's size.</summary>
internal sealed class Na0ct2Plan
{
    public Na0ct2Plan(Na0ct2Regression options, Dimensions size)
    {
        Na0ct2Options.Check(options, size.Shape);
        (Options, Recipe) = (options, Recipe.For(options));
        UsesPriors = FormChoice.UsesPriors(options, Recipe, size);
        (Form, RanksGrid) = UsesPriors
            ? (Na0ct2Form.Constraint, [size.Outputs == 1 ? size.Shape : FormChoice.RanksWithOutputs(options.Ranks, size)])
            : FormChoice.Of(options, Recipe, size);
        Array.ForEach(RanksGrid, ranks => Na0ct2Options.CheckCore(options, ranks));
    }

    public Na0ct2Regression Options { get; }

    public Recipe Recipe { get; }

    /// <summary>Whether it goes through the pipeline.</summary>
    public bool UsesPriors { get; }

    /// <summary>What is settled of the reference. A penalty that is given means the plain prior, unless another is given too.</summary>
    /// <remarks>A given n_e or k counts entries in the core of B itself. Standardizing would spoil the low rank that they assume.</remarks>
    public PipelineOptions PipelineOptions =>
        new()
        {
            Prior = Options.Prior ?? (Recipe.Penalty is null ? null : Prior.Plain),
            Penalty = Options.Chosen is null ? Recipe.Penalty : null,
            Steps = Options.Chosen,
            KeepsScale = Options.Scaling is not null || Recipe.HasGivenSparsity,
            Omitted = Options.Omitted,
        };

    /// <summary>Whether X is clipped, or null if the folds decide. A given penalty names one exact fit to X as it is.</summary>
    public bool? Fences => Options.Fences ?? (UsesPriors && Recipe.Penalty is null ? null : false);

    /// <summary>Standardizing is of each entry, and n_e or a large k counts the entries of the full-size core.</summary>
    public bool MayCoarsen =>
        UsesPriors
        && !PipelineOptions.Chain.Contains(Prior.Standardized)
        && Recipe.NoiseRows is null
        && !(Recipe.FreeEntries > SampleLayout.GridEntries / 8);

    /// <summary>The share of the reference's ridge that its sparse model keeps.</summary>
    public double RidgeShare => Recipe.RidgeShare ?? 1;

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
            dataset.Prepared.Transforms.Find<EntryScaling>() is { } scaling
                ? [.. start.Zip(scaling.Scale.Values, (value, scale) => value * scale)]
                : start;
        return Host.UploadRows(batch.Datasets.Select(Scaled), batch.Device);
    }
}
