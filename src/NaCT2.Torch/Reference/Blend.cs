using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reference;

/// <summary>The reference of each data set: one B for each of its members, in float64.</summary>
/// <param name="Coefficients">[sets × members, outputs × entries].</param>
/// <param name="FixedTerms">[sets × members, fixed terms].</param>
/// <param name="Eta">[sets × members, rows].</param>
/// <param name="Scored">For each data set the blend's weights and held-out score, among those of all candidates.</param>
/// <param name="Leaders">The candidate that stands for it.</param>
/// <param name="Pulls">Its <see cref="Blend.Pull"/>.</param>
internal sealed record Blended(
    Tensor Coefficients,
    Tensor FixedTerms,
    Tensor Eta,
    ScoredCandidate[] Scored,
    Candidate[] Leaders,
    double[] Pulls
);

/// <summary>Stage 4: one B from all candidates. It is seldom worse than the best of them, and much safer.</summary>
internal static class Blend
{
    public static Blended Run(ReferenceFolds members, IEnumerable<Candidate> candidates)
    {
        var (batch, bySet) = (
            members.Batch,
            candidates.Where(fit => fit.Scored.HeldOutEta is not null).OrderBy(fit => fit.Rank).ToLookup(fit => fit.Set)
        );
        Require.That(
            bySet.Count == batch.Count,
            "Every prior's held-out predictions overflow. Look for a sample whose X is far from the rest."
        );
        int[] all = [.. Enumerable.Range(0, batch.Count)];
        Candidate[][] own = [.. all.Select(set => bySet[set].ToArray())];

        // A data set with fewer candidates than another repeats its last, with no weight.
        var (width, sets) = (own.Max(fits => fits.Length), Host.Indices(all, batch.Device));
        IEnumerable<T> Padded<T>(Func<Candidate, T> part) =>
            own.SelectMany(fits => Enumerable.Range(0, width).Select(at => part(fits[Math.Min(at, fits.Length - 1)])));
        var etas = Host.UploadRows(Padded(fit => fit.Scored.HeldOutEta!), batch.Device).view(batch.Count, width, -1);
        double[] pulls = [.. batch.Datasets.Zip(own, (dataset, fits) => Pull(IndependentSamples(dataset, fits)))];
        var weights = BlendWeights.Of(etas, members.ScoredOf(sets), [.. own.Select(fits => fits.Length)], pulls);

        var shares = Host.UploadRows(weights, batch.Device).unsqueeze(1);
        Tensor Mean(Func<MemberFits, Tensor> part)
        {
            using var scope = NewDisposeScope();
            var (parts, columns) = (cat([.. Padded(fit => part(fit.Fits))], 0), part(own[0][0].Fits).size(1));
            var means = shares.bmm(parts.reshape(batch.Count, width, members.MembersPerSet * columns));
            return scope.MoveToOuter(means.view(batch.Count * members.MembersPerSet, columns));
        }

        var scored = members.ScoreHeldOut(all, shares.bmm(etas).squeeze(1), set => Settings(own[set], weights[set]));

        // Classes are known only up to a common shift, which rounding feeds and a decomposition would keep.
        var coefficients = Mean(fits => fits.Coefficients).unflatten(1, batch.Size.Outputs, -1);
        return new Blended(
            (batch.Likelihood.IgnoresCommonShift ? coefficients - coefficients.mean([1], keepdim: true) : coefficients).flatten(
                1
            ),
            Mean(fits => fits.FixedTerms),
            Mean(fits => fits.Eta),
            [.. scored.Zip(own, (blend, fits) => blend.ChosenAmong(fits.Select(fit => fit.Scored)))],
            [.. own.Zip(weights, (fits, share) => Leader(fits, share))],
            pulls
        );
    }

    /// <summary>How little the held-out predictions of so many samples are trusted, as a share of their deviance.</summary>
    public static double Pull(double samples) => Math.Pow(Tuned.FewSamples / samples, 2);

    /// <summary>The candidate with the most weight, among those on the scale of the best.</summary>
    private static Candidate Leader(Candidate[] fits, double[] weights) =>
        fits.Zip(weights).Where(fit => fit.First.IsStandardized == fits[0].IsStandardized).MaxBy(fit => fit.Second).First;

    /// <summary>n, less what groups take away: as many independent samples would give the candidates' mean deviance the same standard error.</summary>
    private static double IndependentSamples(PlannedDataset data, Candidate[] fits)
    {
        var (deviances, weights) = (new double[data.Y.Length], data.ScoredWeights);
        Array.ForEach(fits, fit => Spans.AddScaled(deviances, 1, fit.Scored.Deviances));
        var share = Math.Pow(
            Metrics.Mean(deviances, weights, null).StandardError / Metrics.Mean(deviances, weights, data.Groups).StandardError,
            2
        );
        return weights.Count(weight => weight > 0) * (share < 1 ? share : 1);
    }

    /// <summary>The fits under one kind of prior are listed together.</summary>
    private static FitSettings Settings(Candidate[] fits, double[] weights) =>
        new()
        {
            Weights = fits.Zip(weights)
                .AggregateBy(member => Text.Name(member.First.Kind), 0.0, (sum, member) => sum + member.Second)
                .OrderByDescending(member => member.Value)
                .ToDictionary(),
        };
}
