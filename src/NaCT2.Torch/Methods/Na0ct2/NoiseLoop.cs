using NaCT2.Torch.Algebra;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The end of a run of the loop.</summary>
/// <param name="Coefficients">[batch, entries + fixed terms], rebuilt from the thresholded core.</param>
/// <param name="Tucker">That core, with its factors.</param>
/// <param name="Traces">One for each member.</param>
internal sealed record LoopResult(Tensor Coefficients, Tucker Tucker, LoopTrace[] Traces);

/// <summary>The NA0CT2 loop (Algorithm 1), for a batch.</summary>
internal static class NoiseLoop
{
    // Below this, waking a second thread for each call costs more than it saves.
    private const double LeastWorkForThreads = 4e6;

    /// <param name="problem">The data.</param>
    /// <param name="start">[batch, entries + fixed terms].</param>
    /// <param name="step">The penalty form or the constraint form.</param>
    /// <param name="settings">The window and the stopping rule.</param>
    /// <param name="onIteration">Takes t, and may throw to cancel.</param>
    public static LoopResult Run(DenseProblem problem, Tensor start, NoiseStep step, LoopSettings settings, Action<int> onIteration)
    {
        using var scope = NewDisposeScope();
        using var narrowing = step.Work < LeastWorkForThreads ? Workers.OneThread() : null;
        var window = new Window(start, problem.Shape, settings);
        var stopping = new Stopping(settings, problem.Members);
        var estimates = new double[problem.Members][];
        while (!stopping.AllDone)
        {
            onIteration(window.Iterations);
            using var iteration = NewDisposeScope();
            var tucker = settings.Decompose(window.ToDecompose(), settings.Ranks);
            var fit = step.Fit(tucker.Factors, window.CoreMagnitude(tucker.Core));
            foreach (var member in stopping.Observe(window.Add(fit), window))
            {
                estimates[member] = window.Estimate(member);
            }
        }

        var result = Host.UploadRows(estimates, problem.Device);

        var ending = End(problem, result, step.Members, settings, step.Options with { Near = null }, stopping.Traces);
        scope.MoveToOuter([ending.Coefficients, .. ending.Tucker.Tensors]);
        return ending;
    }

    /// <summary>Takes an estimate, [batch, entries + fixed terms], to its final form with exact zeros.</summary>
    public static LoopResult End(
        DenseProblem problem,
        Tensor estimate,
        NoiseSettings[] members,
        LoopSettings settings,
        IrlsOptions options,
        LoopTrace[] traces
    )
    {
        Tucker Thresholded(Tucker tucker) =>
            tucker.Thresholded(settings.ZeroThreshold is null ? ModelBuilder.RelativeZero : 0, settings.ZeroThreshold ?? 0);

        // Where what lies outside a smaller core is kept, only a full-size core describes the result.
        var final = Thresholded(
            settings.Decompose(problem.TensorPart(estimate), settings.FitsOutsideCore ? problem.Shape : settings.Ranks)
        );
        var fixedTerms = problem.FixedPart(estimate);
        if (settings.KeepsLargest && members[0].Lambda is null)
        {
            (final, fixedTerms, var unconverged) = SparseRefit.Fit(problem, final, fixedTerms, members, options);
            final = Thresholded(final);
            foreach (var trace in traces.Where((_, member) => unconverged[member]))
            {
                trace.LastUnconverged = trace.Loss.Count;
            }
        }

        return new LoopResult(cat([final.Compose().flatten(1), fixedTerms], 1), final, traces);
    }
}
