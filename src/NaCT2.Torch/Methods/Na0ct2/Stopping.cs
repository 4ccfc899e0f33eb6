using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>How one member's run of the loop went.</summary>
internal sealed class LoopTrace : Trace
{
    /// <summary>The window's Monte Carlo error as a share of its estimate's norm.</summary>
    public double MonteCarloError { get; set; }

    /// <summary>The last iteration whose IRLS ran out of steps, or 0.</summary>
    public int LastUnconverged { get; set; }

    public double LastSmoothedLoss { get; set; } = double.NaN;
}

/// <summary>Decides when each member stops, from one read of the device for the whole batch.</summary>
internal sealed class Stopping(LoopSettings settings, int members)
{
    public LoopTrace[] Traces { get; } = [.. Enumerable.Range(0, members).Select(_ => new LoopTrace())];

    public bool AllDone => Array.TrueForAll(Traces, trace => trace.Reason is not null);

    /// <summary>Takes what <see cref="Window.Add"/> gave, and tells which members stop at this iteration.</summary>
    public List<int> Observe(Reading[] readings, Window window)
    {
        List<int> stopped = [];
        for (var member = 0; member < Traces.Length; member++)
        {
            if (Traces[member].Reason is null && Stops(Traces[member], readings[member], window))
            {
                stopped.Add(member);
            }
        }

        return stopped;
    }

    private bool Stops(LoopTrace trace, Reading reading, Window window)
    {
        trace.Loss.Add(reading.Deviance);
        trace.SmoothedLoss.Add(reading.SmoothedDeviance);
        trace.LastUnconverged = reading.Unconverged ? window.Iterations : trace.LastUnconverged;
        trace.MonteCarloError =
            reading.Size > 0 ? Math.Sqrt(Math.Max(reading.Spread, 0) / Math.Max(window.Count - 1, 1) / reading.Size) : 0;
        trace.Reason = (window.Iterations > settings.MinIterations ? Settled(reading, trace, window.Count) : null)
            ?? (window.Iterations >= settings.MaxIterations ? StopReason.IterationLimit : null);
        trace.LastSmoothedLoss = reading.SmoothedLoss;
        return trace.Reason is not null;
    }

    private StopReason? Settled(Reading reading, LoopTrace trace, int count) =>
        Math.Abs(reading.SmoothedLoss - trace.LastSmoothedLoss) <= settings.LossTolerance ? StopReason.LossTolerance
        : reading.Change <= settings.CoefficientTolerance ? StopReason.CoefficientTolerance
        : count > 1 && trace.MonteCarloError <= settings.MonteCarloTolerance ? StopReason.MonteCarloError
        : null;
}
