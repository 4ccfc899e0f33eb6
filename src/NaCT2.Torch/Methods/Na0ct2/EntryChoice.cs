using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>What one member asks of the noise loop.</summary>
/// <param name="FreeEntries">k.</param>
/// <param name="Candidates">The entries that it has, of which k stay.</param>
/// <param name="Seed">Of its draws.</param>
internal sealed record EntryRequest(long FreeEntries, long Candidates, ulong Seed);

/// <summary>How the loop is run.</summary>
/// <param name="Loop">Its window and stopping rule.</param>
/// <param name="Exponent">The power of |g| in the noise's variance.</param>
/// <param name="Chains">The independent runs of each member. Unlucky draws can settle on poor entries, so the run with the lowest loss counts.</param>
internal sealed record ChoiceSettings(LoopSettings Loop, double Exponent, int Chains)
{
    /// <summary>If set, the traces have the members' deviance on these outcomes, which are on the CPU.</summary>
    public WeightedOutcomes? Traced { get; init; }

    /// <summary>Takes t, and may throw to cancel.</summary>
    public Action<int> OnIteration { get; init; } = _ => { };

    /// <summary>For the ablation benchmark: the largest entries are taken, and no loop is run.</summary>
    public bool IsPlainCut { get; init; }
}

/// <summary>NA0CT2's loop chooses and weights k entries of each core, to match the reference's predictions.</summary>
/// <remarks>
/// It decides on a band of the smallest candidates. Larger ones would stay whatever the noise, and share one weight.
/// Its problem is then a few numbers square whatever the size of X, and runs on the CPU for the whole batch.
/// </remarks>
internal sealed class EntryChoice
{
    public const int Band = 16;

    // The band, and then the entries ahead of it.
    private const int Parts = Band + 1;

    private readonly Distillation _loss;
    private readonly EntryRequest[] _requests;

    // The part of each entry, [members, entries]. One that is no candidate has a place after the last.
    private readonly Tensor _partOfEntry;

    // The parts that some member has, and their predictions, [members, those parts, rows].
    private readonly int[] _usedParts;
    private readonly Tensor _terms;

    // [members, parts, parts + 1] on the CPU: the loss's Gram matrix, and then the right-hand side.
    private readonly Tensor _equations;

    private EntryChoice(Distillation loss, Factorization model, EntryRequest[] requests)
    {
        _loss = loss;
        _requests = requests;
        var device = model.Core.device;
        var placeInBand = model.Places() - Host.Column(requests.Select(request => (double)Ahead(request)), device);
        var isCandidate = model.Core.Magnitude().Above(0).logical_and(placeInBand.Below(Band));
        _partOfEntry = placeInBand.Fill(placeInBand.Below(0), Band).Fill(isCandidate.logical_not(), Parts).to(int64);

        var mostCandidates = requests.Max(request => request.Candidates);
        _usedParts = [.. Enumerable.Range(0, (int)Math.Min(mostCandidates, Parts))];
        var isInPart = _partOfEntry.unsqueeze(1).eq(Host.Indices(_usedParts, device).view(1, -1, 1));
        var tensors = model.Compose(model.Core.unsqueeze(1) * isInPart);
        _terms = loss.Predict(tensors);

        var plain = tensors.bmm(cat([tensors, loss.Target], 1).mT).Times(loss.PlainShare);
        var both = plain.Plus(loss.Weigh(_terms).bmm(cat([_terms, loss.TargetTerms], 1).mT)).to(float64, CPU);
        var used = _usedParts.Length;
        _equations = zeros([requests.Length, Parts, Parts + 1], float64, CPU);
        _equations.narrow(1, 0, used).narrow(2, 0, used).copy_(both.narrow(2, 0, used));
        _equations.narrow(1, 0, used).select(2, Parts).copy_(both.select(2, used));
    }

    /// <summary>The model with k entries for each member, and how each one's loop went.</summary>
    public static (Factorization Model, LoopTrace[] Traces) Run(
        Distillation loss,
        Factorization model,
        EntryRequest[] requests,
        ChoiceSettings settings,
        CancellationToken cancellation
    )
    {
        using var scope = NewDisposeScope();
        var choice = new EntryChoice(loss, model, requests);
        var (multipliers, traces) = choice.RunLoop(settings, cancellation);
        var padded = cat([multipliers, zeros([requests.Length, 1], float64, CPU)], 1).to(model.Core.dtype).to(model.Core.device);
        return (model with { Core = scope.MoveToOuter(model.Core * padded.gather(1, choice._partOfEntry)) }, traces);
    }

    private static long Ahead(EntryRequest request) => Math.Max(request.Candidates - Band, 0);

    /// <returns>What each part is multiplied by, [members, parts].</returns>
    private (Tensor Multipliers, LoopTrace[] Traces) RunLoop(ChoiceSettings settings, CancellationToken cancellation)
    {
        using var oneThread = Workers.OneThread();
        var (problem, lengths) = UnitProblem();
        var chains = problem.Repeat(settings.Chains);
        var start = lengths.repeat_interleave(settings.Chains, 0);
        var loop = settings.Loop with { Ranks = [Band], IsDiagonal = true, ZeroThreshold = null };
        EntryRequest[] requests = [.. _requests.SelectMany(request => Enumerable.Repeat(request, settings.Chains))];
        var noise = Array.ConvertAll(requests, one => new NoiseSettings(one.FreeEntries - Ahead(one), settings.Exponent, null, Ridge: 0));
        var draws = new NormalDraws(requests.Select((one, at) => RandomStream.Derive(one.Seed, at % settings.Chains)), CPU);
        var step = new ConstraintStep(chains, start, noise, draws, loop, cancellation) { TracedLoss = TracedLoss(settings, lengths) };
        var result = settings.IsPlainCut
            ? NoiseLoop.End(chains, start, noise, loop, step.Options, [])
            : NoiseLoop.Run(chains, start, step, loop, settings.OnIteration);

        var losses = chains.Outcomes.Loss(chains.Predict(result.Coefficients)).Read().Chunk(settings.Chains);
        int[] best = [.. losses.Select((own, member) => (member * settings.Chains) + FirstOfLowest(own))];
        var coefficients = result.Coefficients.index_select(0, Host.Indices(best, CPU));
        LoopTrace[] traces = settings.IsPlainCut ? [] : Array.ConvertAll(best, chain => result.Traces[chain]);
        return ((coefficients / lengths).FiniteOr(0), traces);
    }

    /// <summary>Chains that have kept the same entries differ only by rounding.</summary>
    private static int FirstOfLowest(double[] losses) => Array.FindIndex(losses, loss => loss <= losses.Min() + 1e-12);

    /// <summary>A least-squares problem with the same loss, whose rows are those of the Gram matrix's root.</summary>
    /// <remarks>Each part gets unit length, so that its coefficient is its size in the loss. The lengths, [members, parts], are then the start.</remarks>
    private (DenseProblem Problem, Tensor Lengths) UnitProblem()
    {
        // A little ridge towards the start keeps parts that are nearly alike from cancelling each other.
        const double ridge = 1e-3;
        var gram = _equations.narrow(2, 0, Parts);
        var lengths = gram.diagonal(0, 1, 2).AtLeast(0).sqrt();
        var inverse = lengths.reciprocal().FiniteOr(0);
        var unitGram = (gram * inverse.unsqueeze(1) * inverse.unsqueeze(2)).Plus(eye(Parts, dtype: float64, device: CPU).Times(ridge));
        var right = (_equations.select(2, Parts) * inverse).Plus(lengths.Times(ridge));
        var root = SmallSystems.Factor(unitGram).FiniteOr(0);
        var y = root.SolveTriangular(right.unsqueeze(2), upper: false).FiniteOr(0).squeeze(2);
        var outcomes = WeightedOutcomes.Of(new GaussianLikelihood(), y, ones_like(y), null);
        return (new DenseProblem(new Design(root), [Band], outcomes, HasIntercept: false), lengths);
    }

    /// <summary>What gives half the true deviance of each chain's coefficients.</summary>
    private Func<Tensor, Tensor>? TracedLoss(ChoiceSettings settings, Tensor lengths)
    {
        if (settings.Traced is null)
        {
            return null;
        }

        // η is linear in the terms, so that of no part and those of each part alone give it for any coefficients.
        var used = _usedParts.Length;
        var terms = cat([zeros_like(_terms.narrow(1, 0, 1)), _terms], 1) * _loss.Sizes;
        var etas = _loss.With(terms).Eta.to(CPU);
        var baseline = etas.narrow(1, 0, 1);
        var perUnit = ((etas.narrow(1, 1, used) - baseline) / lengths.narrow(1, 0, used).unsqueeze(2)).FiniteOr(0);
        var outcomes = settings.Traced.Repeat(settings.Chains);
        return coefficients =>
        {
            var byMember = coefficients.narrow(1, 0, used).unflatten(0, -1, settings.Chains);
            return outcomes.Loss(byMember.bmm(perUnit).Plus(baseline).flatten(0, 1));
        };
    }
}
