namespace NaCT2.Torch.Solvers;

/// <summary>How closely <see cref="Irls"/> solves, and what it may reuse.</summary>
/// <param name="Tolerance">A member stops when a step would lower its objective by less than this share.</param>
/// <param name="Cancellation">Checked at each step.</param>
internal sealed record IrlsOptions(double Tolerance, CancellationToken Cancellation)
{
    /// <summary>A tolerance near the rounding of float64.</summary>
    public const double Exact = 1e-14;

    public int MaxSteps { get; init; } = 100;

    /// <summary>A linear predictor [batch, samples] near the answer. The first step expands the loss there, not at the start.</summary>
    public Tensor? Near { get; init; }

    /// <summary>A curvature to use for as long as it makes good progress.</summary>
    public Curvature? Curvature { get; init; }
}
