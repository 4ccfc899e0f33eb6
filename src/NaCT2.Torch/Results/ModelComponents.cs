using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;

namespace NaCT2.Torch.Results;

/// <summary>A model's B as a sum of components, and the names of their modes.</summary>
internal static class ModelComponents
{
    /// <summary>The core's entries that are not 0, from the largest share of the predictor on.</summary>
    public static TensorComponent[] Components(this StoredModel model)
    {
        var pattern = model.Find(ArrayNames.Pattern);
        if (pattern is not null && model.EntryScale?.Values is { } scale)
        {
            // The decomposition is of the scaled entries, so their pattern gives the shares.
            pattern = pattern with { Values = [.. pattern.Values.Select((value, at) => value / scale[at % scale.Length])] };
        }

        return TensorComponent.Of(new HostTucker(model.Core, model.Factors), pattern);
    }

    /// <summary>What each mode of B is called.</summary>
    public static string[] ModeNames(this StoredModel model)
    {
        var given = model.Summary.ModeNames;
        foreach (var transform in model.AppliedTransforms)
        {
            given = transform.OutputModeNames(given);
        }

        var names = given ?? model.FeatureShape.Select((_, mode) => $"mode {mode}");
        if (model.Outputs == 1)
        {
            return [.. names];
        }

        return [model.Likelihood.OutcomeKind == OutcomeKind.SeveralClasses ? "class" : "response", .. names];
    }
}
