using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>How one member's run of the loop went.</summary>
internal sealed class LoopTrace : Trace
{
    /// <summary>The window's Monte Carlo error as a share of its estimate's norm.</summary>
    public double MonteCarloError { get; set; }

    /// <summary>The last iteration whose IRLS ran out of steps, or 0.</summary>
    public int LastUnconverged { get; set; }

    /// <summary>The window's value, at the last iteration, of the loss that τ is compared with.</summary>
    public double LastSmoothedLoss { get; set; } = double.NaN;
}

/// <summary>Decides when each member stops, from one read of the device for the whole batch.</summary>
internal sealed class Stopping(LoopSettings settings, int members)
{
    public LoopTrace[] Traces { get; } = [.. Enumerable.Range(0, members).Select(_ => new LoopTrace())];

    public bool AllDone => Array.TrueForAll(Traces, trace => trace.Reason is not null);

    /// <summary>Takes what <see cref="Window.Add"/> gave, and tells which members stop at this iteration.</summary>
    public List<int> Observe(WindowReading[] readings, Window window)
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

    /// <summary>The standard error of B̄ as a mean of <paramref name="count"/> estimates, as a share of its norm.</summary>
    private static double MonteCarloError(WindowReading reading, int count)
    {
        // A running mean of squares can round to just below zero.
        var varianceOfMean = Math.Max(reading.Spread, 0) / Math.Max(count - 1, 1);
        return reading.SquaredNorm > 0 ? Math.Sqrt(varianceOfMean / reading.SquaredNorm) : 0;
    }

    /// <summary>Adds an iteration to a member's trace, and tells whether it was the last.</summary>
    private bool Stops(LoopTrace trace, WindowReading reading, Window window)
    {
        trace.Loss.Add(reading.Deviance);
        trace.SmoothedLoss.Add(reading.SmoothedDeviance);
        trace.MonteCarloError = MonteCarloError(reading, window.Count);
        if (reading.Unconverged)
        {
            trace.LastUnconverged = window.Iterations;
        }

        if (window.Iterations > settings.MinIterations)
        {
            trace.Reason = ToleranceMet(reading, trace, window.Count);
        }

        if (window.Iterations >= settings.MaxIterations)
        {
            trace.Reason ??= StopReason.IterationLimit;
        }

        trace.LastSmoothedLoss = reading.SmoothedLoss;
        return trace.Reason is not null;
    }

    /// <summary>The first tolerance that is set and met, if any.</summary>
    private StopReason? ToleranceMet(WindowReading reading, LoopTrace trace, int count)
    {
        if (Math.Abs(reading.SmoothedLoss - trace.LastSmoothedLoss) <= settings.LossTolerance)
        {
            return StopReason.LossTolerance;
        }

        if (reading.Change <= settings.CoefficientTolerance)
        {
            return StopReason.CoefficientTolerance;
        }

        if (count > 1 && trace.MonteCarloError <= settings.MonteCarloTolerance)
        {
            return StopReason.MonteCarloError;
        }

        return null;
    }
}
