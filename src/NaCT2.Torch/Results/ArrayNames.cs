namespace NaCT2.Torch.Results;

/// <summary>The names of a model's arrays, which are part of the file format. A transform names its own.</summary>
internal static class ArrayNames
{
    public const string Coefficients = "coefficients";
    public const string GridCoefficients = "grid_coefficients";
    public const string Intercept = "intercept";
    public const string Covariates = "covariate_coefficients";
    public const string Core = "core";
    public const string MeanSample = "mean_sample";
    public const string Loss = "loss";
    public const string SmoothedLoss = "smoothed_loss";
    public const string Inclusion = "inclusion_probabilities";
    public const string SupportVectors = "support_vectors";
    public const string DualCoefficients = "dual_coefficients";

    public const string BaselineTimes = "baseline_times";
    public const string BaselineStrata = "baseline_strata";
    public const string BaselineHazard = "baseline_hazard";

    public const string Pattern = "pattern";
    public const string HeldOutEta = "held_out_eta";
    public const string HeldOutY = "held_out_y";
    public const string HeldOutWeights = "held_out_weights";
    public const string HeldOutEntries = "held_out_entries";
    public const string HeldOutStrata = "held_out_strata";
    public const string HeldOutGroups = "held_out_groups";

    public static string Factor(int mode) => $"factor_{mode}";
}
