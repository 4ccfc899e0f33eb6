namespace NaCT2.Torch;

/// <summary>The end of a run of the loop.</summary>
/// <param name="Coefficients">[batch, entries + fixed terms], rebuilt from the thresholded core.</param>
/// <param name="Tucker">That core, with its factors.</param>
/// <param name="Traces">One for each member.</param>
internal sealed record LoopResult(Tensor Coefficients, Tucker Tucker, LoopTrace[] Traces);

/// <summary>The NA0CT2 loop (Algorithm 1), for a batch.</summary>
internal static class NoiseLoop
{
    /// <param name="problem">The data.</param>
    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="step">The penalty form or the constraint form.</param>
    /// <param name="settings">The window and the stopping rule.</param>
    /// <param name="onIteration">Takes t, and may throw to cancel.</param>
    public static LoopResult Run(Problem problem, Tensor start, NoiseStep step, LoopSettings settings, Action<int> onIteration)
    {
        using var scope = NewDisposeScope();
        var window = new Window(start, problem.Entries, settings);
        var stopping = new Stopping(settings, problem.Members);
        var result = start.clone();
        while (!stopping.AllDone)
        {
            onIteration(window.Iterations);
            using var iteration = NewDisposeScope();
            var tucker = settings.Decompose(problem.TensorPart(window.ToDecompose), settings.Ranks);
            var fit = step.Fit(tucker.Factors, window.CoreMagnitude(tucker.Core));
            var stopped = stopping.Observe(window.Add(fit), window);
            if (stopped.Contains(true))
            {
                result.copy_(Host.Flags(stopped, problem.Device).Choose(window.Estimate, result));
            }
        }

        // Under a preset, what lies outside a smaller core is fitted and kept, so only a full-size core describes the result.
        var final = settings
            .Decompose(problem.TensorPart(result), settings.Preset is null ? settings.Ranks : problem.Shape)
            .Thresholded(settings.ZeroThreshold is null ? ModelBuilder.RelativeZero : 0, settings.ZeroThreshold ?? 0);
        var coefficients = cat([final.Compose().flatten(1), problem.FixedPart(result)], 1);
        scope.MoveToOuter([coefficients, .. final.Tensors]);
        return new LoopResult(coefficients, final, stopping.Traces);
    }
}
