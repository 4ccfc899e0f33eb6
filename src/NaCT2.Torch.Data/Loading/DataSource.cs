using NaCT2.Torch.Data.Loading;

namespace NaCT2.Torch.Data;

/// <summary>Where a data set's parts are, and how to read them.</summary>
/// <remarks>
/// Each part but X is a file, <c>file:name</c> for a column or an array in it, or just the name of a column in the table of X
/// or of Y. Several columns are separated by commas.
/// </remarks>
/// <param name="X">An array (NumPy, MATLAB, R, HDF5 or a TIFF stack), a table with a row a sample, a 4-D NIfTI file, a folder with a file a sample, or a manifest of such files.</param>
/// <param name="Y">The response, or several.</param>
public sealed record DataSource(string X, string? Y = null)
{
    /// <summary>Numbers or text that name each sample's group.</summary>
    public string? Groups { get; init; }

    /// <summary>One or more columns. Text is coded, with a term for each level but the first in the alphabet.</summary>
    public string? Covariates { get; init; }

    /// <summary>Each sample's weight.</summary>
    public string? Weights { get; init; }

    /// <summary>Each sample's offset.</summary>
    public string? Offset { get; init; }

    /// <summary>Each sample's fold, as in <see cref="TensorDataset.Folds"/>. Text, such as a site, gives a fold for each label.</summary>
    public string? Folds { get; init; }

    /// <summary>When each sample was taken, for <see cref="TensorDataset.Time"/>: numbers, or dates such as <c>2024-03-01</c> and <c>2024-03-01T14:30:00Z</c>.</summary>
    /// <remarks>Dates become days from the start of 1970. One whose day and month could be swapped is refused, unless another in the column tells.</remarks>
    public string? Time { get; init; }

    /// <summary>With <see cref="Time"/>, how many distinct times are left out between a fold's training samples and those that it scores.</summary>
    public int Gap { get; init; }

    /// <summary>For Cox, numbers or text that name each sample's stratum.</summary>
    public string? Strata { get; init; }

    /// <summary>For Cox, each sample's time of entry.</summary>
    public string? Entry { get; init; }

    /// <summary>A NIfTI volume, an image or an array with the shape of a sample. Entries where it is 0 are set to 0, and may be NaN.</summary>
    public string? Mask { get; init; }

    /// <summary>The axis of an array that runs over the samples: 0 for the first, −1 for the last. Unset, it is the first in a NumPy file, and otherwise the one that is as long as Y.</summary>
    public int? SampleAxis { get; init; }

    /// <summary>The shape into which each sample's values are folded.</summary>
    public IReadOnlyList<long>? Shape { get; init; }

    /// <summary>Whether those values run with the first index fastest, as R and MATLAB write them.</summary>
    public bool FortranOrder { get; init; }

    /// <summary>Whether X's table has a header. Unset, that is found out.</summary>
    public bool? Header { get; init; }

    /// <summary>The labels of Y whose samples are kept. Unset, they are those that a model was fitted to, or else all. Empty means all.</summary>
    public IReadOnlyList<string>? Keep { get; init; }

    /// <summary>Conditions that a sample must all meet, such as <c>site=north</c> or <c>people.csv:site=north,east</c>. Unset, those of a model hold for data with a Y. Empty means none.</summary>
    public IReadOnlyList<string>? Where { get; init; }

    /// <summary>The encoding of text files that have no mark of their own, such as <c>windows-1251</c>. Unset, it is UTF-8, or failing that Windows-1252.</summary>
    public string? Encoding { get; init; }

    /// <summary>Whether images keep red, green and blue as a last mode, and are not made grey.</summary>
    public bool Colour { get; init; }

    /// <summary>Whether samples with a missing value are left out, and not refused.</summary>
    public bool DropMissing { get; init; }

    /// <summary>Whether missing values of X stay as NaN, for an estimator with <see cref="TensorEstimator.FillMissing"/>. Those for a model that fills them always do.</summary>
    public bool FillMissing { get; init; }

    /// <summary>The label of Y that is class 1, against all others, or the event. Unset, it is the one that means yes, such as <c>case</c>, or else the later in the alphabet.</summary>
    public string? PositiveLabel { get; init; }

    /// <summary>
    /// The family that Y is read for. Multinomial takes numbers as labels too, and Cox finds the time and the event among the columns.
    /// Unset, text with three labels or more is read as classes.
    /// </summary>
    public Family? Family { get; init; }

    /// <summary>Whether the columns of Y make one data set, to be fitted as one model, and not a data set each.</summary>
    public bool Joint { get; init; }

    /// <summary>Samples that would take over half of this many bytes are read when they are needed, and not loaded. Unset means half the machine's memory.</summary>
    /// <remarks>That holds for a folder, a manifest, a 4-D NIfTI file, an HDF5 data set and a <c>.npy</c> file. The files must not change meanwhile.</remarks>
    public long? MemoryBudget { get; init; }

    /// <summary>Takes the share of a folder's files that has been read.</summary>
    internal IProgress<FitProgress>? Progress { get; init; }

    internal CancellationToken Cancellation { get; init; }

    /// <summary>Whether the columns of Y are for one file. They then share the preparation of X, and no sample is dropped for a gap in Y.</summary>
    internal bool IsOneFile { get; init; }

    /// <summary>Whether these are to be a model's own training data, whose groups, weights and folds it then recalls.</summary>
    internal bool IsTraining { get; init; }

    /// <summary>Whether a table of X may have empty cells.</summary>
    internal bool AllowsGaps => FillMissing || DropMissing || Mask is not null;

    /// <summary>The roles that have a property of their own here, other than Y.</summary>
    internal static Role[] RolesBesideY { get; } =
        [Role.Groups, Role.Weights, Role.Offset, Role.Folds, Role.Time, Role.Strata, Role.Entry, Role.Covariates];

    /// <summary>All that is named beside X.</summary>
    internal IEnumerable<Part> Parts
    {
        get
        {
            var conditions = Condition.ParseAll(Where).Select(condition => condition.Column);
            string?[] parts = [Y, Mask, .. RolesBesideY.Select(PartFor), .. conditions];
            return parts.OfType<string>().Select(part => Part.Of(part));
        }
    }

    /// <summary>X and Y, in whose files a name alone is looked up.</summary>
    internal Part[] PartsOfXAndY => Y is null ? [Part.Of(X)] : [Part.Of(X), Part.Of(Y)];

    /// <summary>The most bytes of samples that are loaded.</summary>
    internal long MostLoaded => (MemoryBudget ?? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2) / 2;

    /// <summary>Reads the files.</summary>
    /// <param name="model">A model that these data are for. They are then read as its own were: shape, order, columns, mask and labels, and on its grid.</param>
    /// <exception cref="ArgumentException">A file is missing, damaged or ambiguous; the message names the place and the cure.</exception>
    public LoadedData Load(TensorModel? model = null) => DatasetReader.Read(this, model is null ? null : EarlierData.Of(model));

    /// <summary>What names the columns of a role, if anything does.</summary>
    internal string? PartFor(Role role) =>
        role switch
        {
            Role.Groups => Groups,
            Role.Weights => Weights,
            Role.Offset => Offset,
            Role.Folds => Folds,
            Role.Time => Time,
            Role.Strata => Strata,
            Role.Entry => Entry,
            Role.Covariates => Covariates,
            Role.Y => Y,
            _ => throw new ArgumentOutOfRangeException(nameof(role)),
        };

    /// <summary>Whether [samples, …shape] of a type are too many to be loaded.</summary>
    internal bool Streams(long[] shape, ScalarType type) =>
        shape.Aggregate((double)type.ElementSize(), (product, size) => product * size) > MostLoaded;
}
