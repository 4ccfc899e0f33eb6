using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>Linear predictors beside the outcomes that they stand for.</summary>
/// <param name="Eta">[output][sample], in the units of y.</param>
/// <param name="Y">[column][sample]: y as it was given.</param>
/// <param name="Weights">All above zero.</param>
/// <param name="Groups">Each sample's group, numbered from 0.</param>
internal sealed record Predictions(double[][] Eta, double[][] Y, double[] Weights, int[]? Groups)
{
    /// <summary>For Cox, when each sample came under observation, if that is known.</summary>
    public double[]? EntryTimes { get; private init; }

    /// <summary>For Cox, each sample's stratum, if there are any.</summary>
    public double[]? Strata { get; private init; }

    /// <summary>The samples that have a weight, from η with one output after another.</summary>
    public static Predictions Of(double[] eta, CheckedDataset observed, double[] weights)
    {
        var kept = SampleValues.Weighted(weights);
        double[] Kept(double[] column) => Array.ConvertAll(kept, sample => column[sample]);

        var groups = observed.Groups is { } all ? SampleValues.Codes(kept.Select(sample => all[sample])) : null;
        return new Predictions(
            [.. eta.Chunk(weights.Length).Select(Kept)],
            Array.ConvertAll(observed.YColumns, Kept),
            Kept(weights),
            groups
        )
        {
            EntryTimes = observed.Response.EntryTimes is { } entries ? Kept(entries) : null,
            Strata = observed.Response.Strata is { } strata ? Kept(strata) : null,
        };
    }

    /// <summary>Those that a model keeps, if it does.</summary>
    public static Predictions? HeldOutBy(StoredModel model)
    {
        double[][] Rows(string name) => [.. model.Arrays[name].Values.Chunk((int)model.Arrays[name].Shape[^1])];
        if (model.Find(ArrayNames.HeldOutWeights) is not { } weights)
        {
            return null;
        }

        var groups = model.Find(ArrayNames.HeldOutGroups) is { } labels ? SampleValues.Codes(labels.Values) : null;
        return new Predictions(Rows(ArrayNames.HeldOutEta), Rows(ArrayNames.HeldOutY), weights.Values, groups)
        {
            EntryTimes = model.Find(ArrayNames.HeldOutEntries)?.Values,
            Strata = model.Find(ArrayNames.HeldOutStrata)?.Values,
        };
    }

    /// <summary>The arrays in which a model keeps them, with the shapes that they must have.</summary>
    public static ExpectedArray[] Layout(StoredModel model)
    {
        var weights = model.Find(ArrayNames.HeldOutWeights);
        var areKept = weights is not null;
        var count = Math.Max(weights?.Values.Length ?? 0, 1);
        var isSurvival = Likelihood.Of(model.Summary.Family).OutcomeKind == OutcomeKind.Survival;
        var columns = isSurvival ? 2 : model.Summary.ResponseNames?.Count ?? 1;
        return
        [
            new(ArrayNames.HeldOutWeights, [count], IsNeeded: false),
            new(ArrayNames.HeldOutEta, [model.Outputs, count], areKept),
            new(ArrayNames.HeldOutY, [columns, count], areKept),
            new(ArrayNames.HeldOutGroups, [count], IsNeeded: false),
            new(ArrayNames.HeldOutEntries, [count], IsNeeded: false),
            new(ArrayNames.HeldOutStrata, [count], areKept && model.Find(ArrayNames.BaselineStrata) is not null),
        ];
    }

    /// <summary>The mean response, [output][sample].</summary>
    public double[][] Means(Likelihood likelihood)
    {
        using var scope = NewDisposeScope();
        return likelihood.Mean(Host.UploadRows(Eta, CPU).flatten()).view(Eta.Length, -1).ReadRows();
    }

    /// <summary>The model with these as its held-out predictions.</summary>
    public StoredModel KeptBy(StoredModel model)
    {
        HostArray Matrix(double[][] rows) => new([rows.Length, Weights.Length], [.. rows.SelectMany(row => row)]);
        Dictionary<string, HostArray> arrays = new(model.Arrays)
        {
            [ArrayNames.HeldOutEta] = Matrix(Eta),
            [ArrayNames.HeldOutY] = Matrix(Y),
            [ArrayNames.HeldOutWeights] = HostArray.Vector(Weights),
        };
        (string Name, double[]? Values)[] optional =
        [
            (ArrayNames.HeldOutGroups, Groups?.Select(group => (double)group).ToArray()),
            (ArrayNames.HeldOutEntries, EntryTimes),
            (ArrayNames.HeldOutStrata, Strata),
        ];
        foreach (var (name, values) in optional)
        {
            arrays.Remove(name);
            if (values is not null)
            {
                arrays[name] = HostArray.Vector(values);
            }
        }

        return model with
        {
            Arrays = arrays,
        };
    }
}
