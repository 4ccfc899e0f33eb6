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
            var readings = window.Add(fit);
            foreach (var member in stopping.Observe(readings, window))
            {
                estimates[member] = window.Estimate(member);
            }
        }

        var smoothed = Host.UploadRows(estimates, problem.Device);
        var result = End(problem, smoothed, step.Members, settings, step.Options with { Near = null }, stopping.Traces);
        scope.MoveToOuter([result.Coefficients, .. result.Tucker.Tensors]);
        return result;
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
        // Where what lies outside a smaller core is kept, only a full-size core describes the result.
        var ranks = settings.FitsOutsideCore ? problem.Shape : settings.Ranks;
        var tucker = Thresholded(settings.Decompose(problem.TensorPart(estimate), ranks), settings);
        var fixedTerms = problem.FixedPart(estimate);

        var isConstraintForm = members[0].Lambda is null;
        if (settings.KeepsLargest && isConstraintForm)
        {
            var (refitted, refittedFixedTerms, unconverged) = SparseRefit.Fit(problem, tucker, fixedTerms, members, options);
            tucker = Thresholded(refitted, settings);
            fixedTerms = refittedFixedTerms;
            for (var member = 0; member < traces.Length; member++)
            {
                if (unconverged[member])
                {
                    traces[member].LastUnconverged = traces[member].Loss.Count;
                }
            }
        }

        return new LoopResult(cat([tucker.Compose().flatten(1), fixedTerms], 1), tucker, traces);
    }

    private static Tucker Thresholded(Tucker tucker, LoopSettings settings) =>
        settings.ZeroThreshold is { } absolute ? tucker.Thresholded(0, absolute) : tucker.Thresholded(ModelBuilder.RelativeZero, 0);
}
