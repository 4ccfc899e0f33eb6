using NaCT2.Torch.Algebra;
using NaCT2.Torch.Reference;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Takes references to k entries: it fits more than k, lets the noise loop choose, and refits the profiles of those that stay.</summary>
/// <remarks>A member's result depends on its own reference, k and seed alone.</remarks>
internal sealed class SparseFit(References references, CoreForm form, Na0ct2Plan plan)
{
    // After a small cut the first sweeps gain nearly all. More are only taken where the loss falls steadily towards zero.
    private static readonly SweepLimit AfterChoice = new(LeastGain: 0.2, Most: 12);

    // A cut to given ranks can be deep, and is made only once for all values of k.
    private static readonly SweepLimit AfterTruncation = new(LeastGain: 0.005, Most: 60);

    private CancellationToken Cancellation => references.Batch.Cancellation;

    /// <summary>What every k starts from: the leading terms, or the best core of the form's ranks.</summary>
    public Factorization Start(Distillation loss, long mostFreeEntries)
    {
        var targets = loss.Target.view([-1, .. form.LongShape]);
        if (form.HasOwnProfiles)
        {
            return RankOneTerms.Leading(targets, form.Candidates(mostFreeEntries));
        }

        var ranks = Array.ConvertAll(form.LongModes, mode => form.Ranks[mode]);
        var truncated = SharedProfiles.Of(Tucker.Hooi(targets, ranks));
        var losesNothing = ranks.Zip(Tucker.AttainableRanks(form.LongShape)).All(rank => rank.First >= rank.Second);
        if (losesNothing)
        {
            return truncated;
        }

        // In the basis of its own HOSVD the core has few large entries.
        var refitted = ToPredictions(loss, truncated, AfterTruncation);
        return SharedProfiles.Of(Tucker.Hosvd(refitted.Compose().view_as(targets), ranks));
    }

    /// <param name="sets">The data sets, each with an equal run of the members.</param>
    /// <param name="loss">The members.</param>
    /// <param name="start">Their <see cref="Start"/>.</param>
    /// <param name="freeEntries">Each one's k.</param>
    /// <param name="seeds">Each one's seed.</param>
    /// <param name="settings">How the loop is run.</param>
    public (Factorization Model, LoopTrace[] Traces) Run(
        int[] sets,
        Distillation loss,
        Factorization start,
        long[] freeEntries,
        ulong[] seeds,
        ChoiceSettings settings
    )
    {
        EntryRequest[] requests =
        [
            .. freeEntries.Zip(seeds, (free, seed) => new EntryRequest(free, form.Candidates(free), RandomStream.Derive(seed, free))),
        ];
        var candidates = Plainly(loss, Largest(start, Array.ConvertAll(requests, request => request.Candidates)));
        var withCut = settings with { IsPlainCut = !plan.PipelineOptions.Uses(Parts.NoiseLoop) };
        var (chosen, traces) = EntryChoice.Run(loss, candidates, requests, withCut, Cancellation);
        var refitted = ToPredictions(loss, Plainly(loss, chosen), AfterChoice);
        return (Thresholded(sets, loss, refitted), traces);
    }

    /// <summary>Applies τ₀, if it is given. It is in the data's units, and of a core whose factors have columns of unit length.</summary>
    private Factorization Thresholded(int[] sets, Distillation loss, Factorization model)
    {
        if (plan.Recipe.Loop.ZeroThreshold is not { } threshold)
        {
            return model;
        }

        var units = sets.Select(set => references.Blend.Sets[set].Leader.IsStandardized ? 1 : references.X.Layout.Unit);
        var thresholds = Host.Column(units.Select(unit => threshold * unit), model.Core.device);
        var isSmall = loss.Unwhitened(model).Sizes().le(thresholds.repeat_interleave(model.Core.size(0) / sets.Length, 0));
        return model with { Core = model.Core.Fill(isSmall, 0) };
    }

    /// <summary>Each member with so many of its largest entries alone.</summary>
    private static Factorization Largest(Factorization model, long[] counts)
    {
        var narrowed = model is RankOneTerms terms ? terms.First(Math.Min(counts.Max(), terms.Core.size(1))) : model;
        var isKept = narrowed.Places().lt(Host.Column(counts.Select(count => (double)count), model.Core.device));
        return narrowed with { Core = narrowed.Core * isKept };
    }

    /// <summary>A matrix's leading terms are the best in the plain distance already, and shared profiles have been fitted to the predictions.</summary>
    private Factorization Plainly(Distillation loss, Factorization model) =>
        model is RankOneTerms { Factors.Length: > 2 } terms ? PlainRefit.Run(loss.Target, terms, Cancellation) : model;

    private Factorization ToPredictions(Distillation loss, Factorization model, SweepLimit limit) =>
        plan.PipelineOptions.Uses(Parts.Distillation) ? ProfileRefit.Run(loss, model, limit, Cancellation) : model;
}
