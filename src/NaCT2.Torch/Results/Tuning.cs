namespace NaCT2.Torch;

/// <summary>How options that are left unset are chosen.</summary>
public enum Tuning
{
    /// <summary>By held-out deviance, on <see cref="TensorDataset.Folds"/> or on folds that keep groups together and classes balanced.</summary>
    CrossValidation,

    /// <summary>By Akaike's information criterion.</summary>
    Aic,

    /// <summary>By the Bayesian information criterion.</summary>
    Bic,
}
