using NaCT2.Torch.Fitting;
using NaCT2.Torch.Ridge;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>One data set's blend, but for its tensors.</summary>
/// <param name="Scored">Its weights and held-out score, among those of all candidates.</param>
/// <param name="Leader">The candidate that stands for it.</param>
/// <param name="Ending">The worst ending among the candidates that have weight.</param>
internal sealed record BlendSummary(ScoredCandidate Scored, Candidate Leader, RidgeEnding Ending);

/// <summary>The reference of each data set: one B for each of its members, in float64.</summary>
/// <param name="Coefficients">[sets × members, outputs × entries].</param>
/// <param name="FixedTerms">[sets × members, outputs × fixed features].</param>
/// <param name="Eta">[sets × members, rows].</param>
/// <param name="Sets">One for each data set.</param>
internal sealed record Blended(Tensor Coefficients, Tensor FixedTerms, Tensor Eta, BlendSummary[] Sets);

/// <summary>Stage 4: one B from all candidates. It is seldom worse than the best of them, and much safer.</summary>
internal static class Blend
{
    // Few samples rank candidates by luck. With n of them, the weights shrink towards equal ones by (this / n)², as a share of the deviance.
    private const double FewSamples = 30;

    public static Blended Run(ReferenceFolds members, IEnumerable<Candidate> candidates, PipelineOptions options, bool isTuned)
    {
        var batch = members.Batch;
        var bySet = Entrants(candidates, batch.Count);
        int[] all = [.. Enumerable.Range(0, batch.Count)];

        // A data set with fewer candidates than another repeats its last, with no weight.
        var width = bySet.Max(own => own.Length);
        Candidate[] padded = [.. bySet.SelectMany(own => own.Concat(Enumerable.Repeat(own[^1], width - own.Length)))];
        var etas = Host.UploadRows(padded.Select(candidate => candidate.Scored.HeldOutEta!), batch.Device).view(batch.Count, width, -1);
        var shrinkages = Array.ConvertAll(batch.Datasets, dataset => options.Uses(Parts.WeightShrinkage) ? Shrinkage(dataset) : 0);
        var weights = BlendWeights.Of(etas, members.Scored, Array.ConvertAll(bySet, own => own.Length), shrinkages);

        var shares = Host.UploadRows(weights, batch.Device).unsqueeze(1);
        Tensor Mean(Func<MemberFits, Tensor> part)
        {
            using var scope = NewDisposeScope();
            var parts = cat([.. padded.Select(candidate => part(candidate.Fit.Members))], 0);
            var means = shares.bmm(parts.reshape(batch.Count, width, members.MembersPerSet * parts.size(1)));
            return scope.MoveToOuter(means.view(batch.Count * members.MembersPerSet, parts.size(1)));
        }

        var chosen = BlendSlope.Choose(members, shares.bmm(etas).squeeze(1), isTuned && options.Uses(Parts.BlendSlope));
        var slopes = Host.Column(members.ForMembers(chosen.Select(one => one.Slope)), batch.Device);
        Tensor Stretched(Tensor values, Tensor withoutX) => values.PlusProduct(values - withoutX, slopes.Plus(-1));

        // Programs look a prior's weight up by its name, so one that was dropped or not tried is listed with 0.
        Prior[] listed = isTuned && options.Prior is null ? Enum.GetValues<Prior>() : [];
        return new Blended(
            Centred(Mean(fits => fits.Coefficients), batch) * slopes,
            Stretched(Mean(fits => fits.FixedTerms), members.AllNullTerms),
            Stretched(Mean(fits => fits.Eta), members.AllNullEta),
            Array.ConvertAll(all, set => Summary(bySet[set], weights[set], chosen[set].Scored, listed))
        );
    }

    /// <summary>Each data set's candidates, the best first. One that has not converged enters only if it is better than all that have.</summary>
    private static Candidate[][] Entrants(IEnumerable<Candidate> candidates, int sets)
    {
        var bySet = candidates.Where(one => one.Scored.HeldOutEta is not null).OrderBy(one => one.RankingScore).ToLookup(one => one.Set);
        Require.That(bySet.Count == sets, "Every prior's held-out predictions overflow. Look for a sample whose X is far from the rest.");
        bool Enters(Candidate candidate, int place) => place == 0 || candidate.Fit.Ending == RidgeEnding.Converged;
        return [.. Enumerable.Range(0, sets).Select(set => bySet[set].Where(Enters).ToArray())];
    }

    /// <summary>Classes are known only up to a common shift, which rounding feeds and a decomposition would keep.</summary>
    private static Tensor Centred(Tensor coefficients, DatasetBatch batch)
    {
        if (!batch.Likelihood.IgnoresCommonShift)
        {
            return coefficients;
        }

        var byClass = coefficients.unflatten(1, batch.Size.Outputs, -1);
        return (byClass - byClass.mean([1], keepdim: true)).flatten(1);
    }

    private static double Shrinkage(PlannedDataset dataset) => Math.Pow(FewSamples / dataset.ScoredWeights.Count(weight => weight > 0), 2);

    private static BlendSummary Summary(Candidate[] candidates, double[] weights, ScoredCandidate score, Prior[] listed)
    {
        // The leader has the most weight among those on the scale of the best.
        var places = Enumerable.Range(0, candidates.Length);
        var leader = places.Where(place => candidates[place].IsStandardized == candidates[0].IsStandardized).MaxBy(place => weights[place]);
        var ending = places.Where(place => weights[place] > 0).Max(place => candidates[place].Fit.Ending);
        var scored = score with { Settings = Settings(candidates, weights, listed) };
        return new BlendSummary(scored.ChosenAmong(candidates.Select(candidate => candidate.Scored)), candidates[leader], ending);
    }

    /// <summary>The fits under one kind of prior are listed together.</summary>
    private static FitSettings Settings(Candidate[] candidates, double[] weights, Prior[] listed)
    {
        var byKind = listed.ToDictionary(prior => Text.Name(prior), _ => 0.0);
        foreach (var (candidate, weight) in candidates.Zip(weights))
        {
            var name = Text.Name(candidate.Kind);
            byKind[name] = byKind.GetValueOrDefault(name) + weight;
        }

        return new FitSettings { Weights = byKind.OrderByDescending(member => member.Value).ToDictionary() };
    }
}
