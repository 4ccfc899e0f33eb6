using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;

namespace NaCT2.Torch;

/// <summary>The uncertainty of each coefficient. It owns its tensors, which have the shape of a sample.</summary>
public sealed class BootstrapResult : IDisposable
{
    internal BootstrapResult(Uncertainty uncertainty, Device device)
    {
        Tensor Own(double[] values) => new HostArray(uncertainty.Shape, values).ToTensor(device).DetachFromDisposeScope();
        StandardError = Own(uncertainty.StandardError);
        Lower = Own(uncertainty.Lower);
        Upper = Own(uncertainty.Upper);
        Importance = Own(uncertainty.Importance);
        Draws = uncertainty.Draws;
        Warnings = uncertainty.Warnings;
        State = uncertainty;
    }

    /// <summary>The standard deviation over the draws.</summary>
    public Tensor StandardError { get; }

    /// <summary>The lower end of the interval: its centre, less the level's normal quantile times the standard error.</summary>
    /// <remarks>The centre is the coefficient, or for a penalized model halfway from that to the mean of the draws.</remarks>
    public Tensor Lower { get; }

    /// <summary>The upper end of the interval.</summary>
    public Tensor Upper { get; }

    /// <summary>The share of draws in which the entry is among the important ones.</summary>
    public Tensor Importance { get; }

    /// <summary>The number of draws that could be fitted.</summary>
    public int Draws { get; }

    /// <summary>Whether there are too few groups, and counts of the draws that failed or did not converge.</summary>
    public IReadOnlyList<string> Warnings { get; }

    internal Uncertainty State { get; }

    /// <summary>Frees the tensors.</summary>
    public void Dispose() => Array.ForEach([StandardError, Lower, Upper, Importance], tensor => tensor.Dispose());
}
