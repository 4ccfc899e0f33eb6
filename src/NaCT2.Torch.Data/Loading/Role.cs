namespace NaCT2.Torch.Data.Loading;

/// <summary>What a column beside X is for.</summary>
/// <remarks>In lower case, a role is the key under which a model records its column, and the name that is tried first in a file of arrays.</remarks>
internal enum Role
{
    Groups,
    Weights,
    Offset,
    Folds,
    Time,
    Strata,
    Entry,
    Covariates,
    Y,

    /// <summary>It is tested by one of <see cref="DataSource.Where"/>.</summary>
    Condition,
}
