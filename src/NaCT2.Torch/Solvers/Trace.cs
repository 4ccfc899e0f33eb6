namespace NaCT2.Torch;

/// <summary>How one member's iterations went.</summary>
internal class Trace
{
    public List<double> Loss { get; } = [];

    /// <summary>Null for as long as the member runs.</summary>
    public StopReason? Reason { get; set; }

    /// <summary>What the model file keeps of it.</summary>
    public virtual Dictionary<string, HostArray> Arrays => new() { [ArrayNames.Loss] = HostArray.Vector([.. Loss]) };
}
