using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Results;

/// <summary>One of several outcomes: its model, or why it has none.</summary>
internal sealed record StoredOutcome(string Name, StoredModel? Model, string? Failure)
{
    public StoredModel Fitted => Model ?? throw new ArgumentException($"The outcome '{Name}' could not be fitted. {Failure}");

    /// <summary>The share of the held-out deviance without X that the model explains.</summary>
    public double? Explained =>
        Model?.Summary is { CrossValidated: { } own, WithoutX: { Deviance: > 0 } blind } ? 1 - (own.Deviance / blind.Deviance) : null;
}

/// <summary>Some of several outcomes, and their positions among all.</summary>
internal sealed record OutcomeGroup(int[] Positions, StoredOutcomes Outcomes);

/// <summary>The models of several outcomes on one X, of which at least one was fitted.</summary>
internal sealed record StoredOutcomes(StoredOutcome[] All)
{
    /// <summary>The arrays that have a first axis for the outcomes.</summary>
    public static string[] StackedNames { get; } =
    [ArrayNames.Coefficients, ArrayNames.Intercept, ArrayNames.Covariates, ArrayNames.Pattern];

    public StoredModel First => Models.First();

    public IEnumerable<StoredModel> Models => All.Select(outcome => outcome.Model).OfType<StoredModel>();

    public string[] Names => Array.ConvertAll(All, outcome => outcome.Name);

    /// <summary>The positions of the outcomes, from the best held-out score on.</summary>
    public int[] Ranking =>
        [.. Enumerable.Range(0, All.Length).OrderBy(index => All[index].Model is null).ThenByDescending(index => All[index].Explained)];

    /// <summary>The outcomes whose samples go through the same transforms: those with fences, and those without. Failed ones go with the first.</summary>
    public OutcomeGroup[] Groups
    {
        get
        {
            bool HasFences(int index) => (All[index].Model ?? First).Transforms.Find<Fences>() is not null;
            var groups = Enumerable.Range(0, All.Length).GroupBy(HasFences);
            return [.. groups.Select(group => new OutcomeGroup([.. group], new StoredOutcomes([.. group.Select(index => All[index])])))];
        }
    }

    /// <summary>Each outcome's values of an array, with <paramref name="failed"/> for those of one that failed.</summary>
    public IEnumerable<double[]> Rows(string name, double failed = double.NaN) =>
        All.Select(outcome => outcome.Model?.Find(name)?.Values ?? Array.ConvertAll(First.Arrays[name].Values, _ => failed));

    /// <summary>All as one model with several responses, which has maps but no core. It predicts if they are one of the <see cref="Groups"/>.</summary>
    /// <param name="failed">What stands in the place of an outcome that failed.</param>
    /// <param name="maps">The large arrays that it is to have. Unset, the coefficients.</param>
    public StoredModel Stacked(double failed = double.NaN, string[]? maps = null)
    {
        var arrays = First.Arrays.Where(array => !StackedNames.Contains(array.Key)).ToDictionary();
        arrays.Remove(ArrayNames.GridCoefficients);
        string[] wanted = [.. maps ?? [ArrayNames.Coefficients], ArrayNames.Intercept, ArrayNames.Covariates];
        foreach (var name in wanted.Where(First.Arrays.ContainsKey))
        {
            var size = First.Arrays[name].Values.Length;
            var values = new double[Host.Length((long)All.Length * size)];
            foreach (var (index, row) in Rows(name, failed).Index())
            {
                row.CopyTo(values, index * size);
            }

            arrays[name] = new HostArray([All.Length, .. First.Arrays[name].Shape], values);
        }

        return First with
        {
            Arrays = arrays,
            HasOwnProfiles = false,
            Summary = First.Summary with { ResponseNames = Names, ClassLabels = null },
        };
    }

    /// <summary>η from one pass over X for each of the <see cref="Groups"/>, [outcomes, samples], with NaN for an outcome that failed. It belongs to the current scope.</summary>
    public Tensor LinearPredictor(Samples x, Tensor? covariates, Tensor? offset)
    {
        var eta = empty([All.Length, x.Count], float64, x.Device);
        foreach (var (positions, outcomes) in Groups)
        {
            var own = outcomes.Stacked(failed: 0).LinearPredictor(x, covariates, offset);
            eta.index_copy_(0, Host.Indices(positions, x.Device), own.view(positions.Length, -1));
        }

        var hasFailed = Host.Flags(All.Select(outcome => outcome.Model is null), x.Device);
        return eta.Fill(hasFailed.unsqueeze(1), double.NaN);
    }

    /// <summary>The score of each outcome on its own data set. It is null for one that failed, or has no sample with a weight.</summary>
    public Metrics?[] Score(IReadOnlyList<TensorDataset> data)
    {
        Require.That(
            data.Count == All.Length,
            $"The model has {All.Length} outcomes, but y has {data.Count}. Give the columns that it was fitted to."
        );
        using var scope = NewDisposeScope();
        var etas = LinearPredictor(data[0].X, data[0].Covariates, data[0].Offset).ReadRows();
        var scores = new Metrics?[All.Length];
        for (var index = 0; index < All.Length; index++)
        {
            if (All[index].Model is { } model && data[index].Weights?.AnyTrue() != false)
            {
                var observed = model.Checked(data[index]);
                scores[index] = Metrics.Of(model.Likelihood, etas[index], observed, observed.Weights);
            }
        }

        return scores;
    }
}
