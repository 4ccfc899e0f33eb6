namespace NaCT2.Torch.Solvers;

/// <summary>How one member's iterations went.</summary>
internal class Trace
{
    public List<double> Loss { get; } = [];

    /// <summary>Null for as long as the member runs.</summary>
    public StopReason? Reason { get; set; }

    /// <summary>The loss under the moving window, where there is one.</summary>
    public List<double> SmoothedLoss { get; } = [];
}
