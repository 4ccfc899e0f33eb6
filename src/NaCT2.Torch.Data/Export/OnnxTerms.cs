using NaCT2.Torch.Algebra;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Data.Export;

/// <summary>B as ONNX nodes that multiply out its terms. A runtime does that once, when it loads the file.</summary>
internal static class OnnxTerms
{
    /// <summary>B, [outputs, entries]. Null unless the model's components have their own profiles, and take fewer numbers than B itself.</summary>
    public static string? Coefficients(OnnxGraph graph, StoredModel model)
    {
        if (!model.HasOwnProfiles)
        {
            return null;
        }

        var (weights, profiles) = HostTerms.Of(new HostTucker(model.Core, model.Factors));
        var scale = model.EntryScale?.Values;
        var numbers = weights.Values.Length + profiles.Sum(mode => mode.Values.Length) + (scale?.Length ?? 0);
        if (numbers >= model.Coefficients.Values.Length)
        {
            return null;
        }

        // This is each term's product over the modes so far, [their entries, terms].
        long terms = weights.Values.Length;
        var product = graph.Numbers(weights.Values, 1, terms);
        foreach (var mode in profiles[..^1])
        {
            var spread = graph.Node("Mul", graph.Node("Unsqueeze", product, graph.Integers(1)), graph.Numbers(mode.Values, mode.Shape));
            product = graph.Node("Reshape", spread, graph.Integers(-1, terms));
        }

        var last = graph.Node("Transpose", graph.Numbers(profiles[^1].Values, profiles[^1].Shape));
        var coefficients = graph.Node("Reshape", graph.Node("MatMul", product, last), graph.Integers(model.Outputs, -1));
        return scale is null ? coefficients : graph.Node("Div", coefficients, graph.Numbers(scale, scale.Length));
    }
}
