using NaCT2.Torch.Fitting;
using NaCT2.Torch.Methods.Na0ct2;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Blend;

/// <summary>Fits the blend to one data set.</summary>
internal static class BlendFit
{
    // Beyond this ratio between the entries' scales, a core of the unscaled B would lose the digits of its small entries.
    private const double WidestUnscaled = 1e4;

    public static ScaledEstimate Solve(BlendRegression options, DatasetBatch batch)
    {
        using var scope = NewDisposeScope();
        var layout = new SampleLayout(batch, mayCoarsen: true);
        using var cores = layout.ReserveCores();

        var priors = new PriorSearch(batch, layout, options.Scaling);
        var (ridge, device) = (priors.Ridge, batch.Device);
        if (!ridge.HasFolds)
        {
            var only = priors.Refit(priors.Untuned(Prior.Plain, null), PriorSearch.Tolerance);
            return PriorEstimate.Of(ridge, only.Outside(0, device), null, null, only.FixedTerms.ToTensor(device), Settings([("plain", 1)]));
        }

        var na0ct2 = new BestPriorFit(new Na0ct2Plan(new Na0ct2Regression { Family = options.Family }, batch.Size), batch, priors);
        var rival = na0ct2.Rival();
        var fits = priors.Trusted(priors.All(PriorSearch.Learned, rival: rival?.Choice!.Score));
        var members = Members(na0ct2, batch, priors, fits)
            .Concat(rival is null ? [] : [Factored(rival, layout, batch)])
            .Where(member => member.Scored.HeldOutEta is not null)
            .ToArray();
        Require.That(members.Length > 0, "Every prior's held-out predictions overflow. Look for a sample whose X is far from the rest.");
        var etas = Host.UploadRows(members.Select(member => member.Scored.HeldOutEta!), device);

        var weights = BlendWeights.Of(etas, ridge.Search.Scored, IndependentSamples(batch.Datasets[0], members));

        batch.Report("Blending", 0.9);
        Tensor coefficients = zeros([1, ridge.Outputs, .. ridge.X.Shape], float64, device),
            fixedTerms = zeros([1, ridge.FixedFeatures.size(1)], float64, device);
        foreach (var (member, weight) in members.Zip(weights).Where(pair => pair.Second > 0))
        {
            using var step = NewDisposeScope();
            var fit = member.Fit();
            coefficients.Accumulate(fit.Coefficients.mean([0], keepdim: true).Times(weight));
            fixedTerms.Accumulate(fit.FixedTerms.mean([0], keepdim: true).Times(weight));
        }

        var settings = Settings(members.Zip(weights, (member, weight) => (member.Name, weight)));
        var blended = Host.UploadRows([weights], device).mm(etas).expand(ridge.Search.Folds, -1).contiguous();
        var scale = fits.Select(fit => fit.Standardizing)
            .FirstOrDefault(one => one?.Weights.Values.Max() > WidestUnscaled * one?.Weights.Values.Min());
        var scaled = scale is null ? coefficients : coefficients / scale.Weights.ToTensor(device);
        return PriorEstimate.Of(ridge, scaled, scale, null, fixedTerms, settings) with
        {
            Choice = ridge.Search.Score(blended, (_, _) => settings, () => [])[0][0].ChosenAmong(members.Select(member => member.Scored)),
        };
    }

    private static IEnumerable<Member> Members(BestPriorFit na0ct2, DatasetBatch batch, PriorSearch priors, List<PriorFit> fits)
    {
        var averages = priors.Ridge.MayAverage;
        (Tensor, Tensor) Of(PriorFit fit) => (fit.Outside(0, batch.Device), fit.FixedTerms.ToTensor(batch.Device));
        foreach (var fit in fits)
        {
            yield return new Member(Text.Name(fit.Prior), fit.Scored!, () =>
                Of(averages ? fit : priors.Refit(priors.ForAllSamples(fit), PriorSearch.Tolerance))
            );
        }

        // Where NA0CT2 would keep the whole core, it is its start, which is a member already.
        var start = PriorSearch.Best(fits);
        if (na0ct2.Choose(start, []) is (var choice, { } search))
        {
            yield return new Member("na0ct2", choice, () =>
                averages ? search.Fits(choice.Settings) : na0ct2.Coefficients(start, choice.Settings)
            );
        }
    }

    /// <summary>n, less what groups take away: as many independent samples would give the members' mean deviance the same standard error.</summary>
    private static double IndependentSamples(PlannedDataset data, Member[] members)
    {
        double[] deviances = [.. data.Y.Select((_, sample) => members.Sum(member => member.Scored.Deviances?[sample] ?? 0))];
        double Error(int[]? groups) => Metrics.Mean(deviances, data.Folds!.HeldOutWeights, groups).StandardError;
        var share = Math.Pow(Error(null) / Error(data.Groups), 2);
        return data.Counted.Length * (share < 1 ? share : 1);
    }

    private static Member Factored(ScaledEstimate fit, SampleLayout layout, DatasetBatch batch)
    {
        var entries = (int)batch.Size.Entries;
        return new Member("na0ct2", fit.Choice!, () =>
            (
                layout.Box.Crop(Host.Upload(fit.Coefficients.AsSpan(..entries), batch.Device, [1, 1, .. batch.Size.Shape])),
                Host.UploadRows([fit.Coefficients[entries..]], batch.Device)
            )
        );
    }

    /// <summary>The rounds of a learned prior are listed together.</summary>
    private static FitSettings Settings(IEnumerable<(string Name, double Weight)> members) =>
        new()
        {
            Weights = members
                .AggregateBy(member => member.Name, 0.0, (sum, member) => sum + member.Weight)
                .OrderByDescending(member => member.Value)
                .ToDictionary(),
        };

    /// <param name="Name">As the summary lists it.</param>
    /// <param name="Scored">Its held-out predictions.</param>
    /// <param name="Fit">Gives the fits whose mean it is: B as [fits, outputs, …shape], and the fixed terms.</param>
    private sealed record Member(string Name, ScoredCandidate Scored, Func<(Tensor Coefficients, Tensor FixedTerms)> Fit);
}
