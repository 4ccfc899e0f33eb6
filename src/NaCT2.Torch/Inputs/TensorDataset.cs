using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>Samples that are tensors, with one outcome each. All tensors stay the caller's.</summary>
/// <param name="X">[samples, I₁, …, I_D].</param>
/// <param name="Y">[samples]: the response, or its class from 0. For Cox [samples, 2]: the time and the event. Several Gaussian columns are fitted jointly.</param>
public sealed record TensorDataset(Samples X, Tensor Y)
{
    /// <summary>[samples]: any number that names each sample's group, such as a person. Folds and bootstrap draws keep a group together.</summary>
    public Tensor? Groups { get; init; }

    /// <summary>[samples] or [samples, covariates]: terms of the linear predictor that are never penalized.</summary>
    public Tensor? Covariates { get; init; }

    /// <summary>[samples]: how many times each sample counts. Zero leaves it out.</summary>
    public Tensor? Weights { get; init; }

    /// <summary>[samples]: a known term of the linear predictor, such as the log of an exposure.</summary>
    public Tensor? Offset { get; init; }

    /// <summary>
    /// [samples]: the fold in which each sample is held out for tuning, or −1 for none. Zeros and −1s make a validation set.
    /// The final fit uses all samples.
    /// </summary>
    public Tensor? Folds { get; init; }

    /// <summary>[samples]: when each sample was taken, in any units. Every fold then trains on earlier samples only.</summary>
    /// <remarks>
    /// Samples of one time stay together, and the earliest are never held out. With <see cref="Groups"/>, a fold does not train on the
    /// groups that it scores. It cannot be combined with <see cref="Folds"/>, and it is not a Cox model's own time.
    /// </remarks>
    public Tensor? Time { get; init; }

    /// <summary>With <see cref="Time"/>, how many distinct times are left out between a fold's training samples and those that it scores.</summary>
    public int Gap { get; init; }

    /// <summary>[samples], for Cox: any number that names each sample's stratum, such as a site. Each stratum has its own baseline hazard.</summary>
    public Tensor? Strata { get; init; }

    /// <summary>[samples], for Cox: the time after which each sample was under observation (late entry). It must be below the sample's own time.</summary>
    public Tensor? Entry { get; init; }

    /// <summary>For a binomial or multinomial response, the names of the classes from 0 on, which the model remembers.</summary>
    public IReadOnlyList<string>? ClassLabels { get; init; }

    /// <summary>A sample's shape: entries where it is 0 count as 0, and may be NaN. The model remembers it, and its coefficients there are 0.</summary>
    public Tensor? Mask { get; init; }

    /// <summary>What each mode of a sample is called, such as channel and time. The model remembers them, and a report labels its components by them.</summary>
    public IReadOnlyList<string>? ModeNames { get; init; }

    /// <summary>Gives the repeats of a study or the draws of a bootstrap independent random numbers under one seed.</summary>
    internal long Stream { get; init; }

    /// <summary>
    /// The weights of the samples from which the transforms and covariances of X are learned, in place of <see cref="Weights"/>. Data sets
    /// that differ in their own weights, as bootstrap draws do, then still share one prepared X.
    /// </summary>
    internal double[]? XWeights { get; init; }

    /// <summary>A mask that has been read already, from a file or from a model.</summary>
    internal EntryMask? EntryMask { get; init; }

    /// <summary>The groups that folds keep together although none were given. Null until they have been looked for.</summary>
    internal ImpliedGroups? ImpliedGroups { get; init; }

    /// <summary>Whether these are the training samples of a fold, and so perhaps too few for folds of their own.</summary>
    internal bool IsFold { get; init; }

    /// <summary>If these are some rows of the caller's data set, the position of each in that.</summary>
    internal int[]? Positions { get; init; }

    /// <summary>Which rows a reader found to be of one person. They stay in one fold, unless groups, folds or times are given.</summary>
    internal RepeatedPersons? Persons { get; init; }

    /// <summary>For Cox, in words, what marked an event and what a censored time.</summary>
    internal string? EventCoding { get; init; }

    /// <summary>The names of responses that are fitted jointly.</summary>
    internal IReadOnlyList<string>? ResponseNames { get; init; }

    /// <summary>What a warning calls each sample.</summary>
    internal IReadOnlyList<string>? SampleNames { get; init; }

    internal string? RowMatching { get; init; }

    internal Annotations Annotations { get; init; } = Annotations.None;

    /// <summary>Some of the samples of a data set that has passed its checks. The new tensors belong to the current scope.</summary>
    internal TensorDataset Rows(int[] rows)
    {
        Tensor? Chosen(Tensor? tensor) => tensor?.Borrow().index_select(0, Host.Indices(rows, tensor.device));
        T[]? Pick<T>(IReadOnlyList<T>? values) => values is null ? null : Array.ConvertAll(rows, row => values[row]);

        return this with
        {
            X = X.Rows(rows),
            Y = Chosen(Y)!,
            Groups = Chosen(Groups),
            Covariates = Chosen(Covariates),
            Weights = Chosen(Weights),
            Offset = Chosen(Offset),
            Folds = Chosen(Folds),
            Time = Chosen(Time),
            Strata = Chosen(Strata),
            Entry = Chosen(Entry),
            XWeights = Pick(XWeights),
            SampleNames = Pick(SampleNames),
            Positions = Pick(Positions) ?? rows,
            Persons = Persons is null ? null : Persons with { Codes = Pick(Persons.Codes)! },
            ImpliedGroups = ImpliedGroups is null ? null : ImpliedGroups with { Codes = Pick(ImpliedGroups.Codes) },
        };
    }
}
