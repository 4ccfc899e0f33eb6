using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Data.Export;

/// <summary>Each transform as ONNX nodes, from [samples, entries] to [samples, entries after it].</summary>
/// <remarks>A linear transform at the end of a model's list needs no case, as B has been pulled back through it.</remarks>
internal static class OnnxTransforms
{
    // Far below any real variance. It only keeps 0 / 0 from a constant sample.
    private const double LeastVariance = 1e-300;

    /// <exception cref="NotSupportedException">The transform has no case here. Leaving it out would change the predictions.</exception>
    public static string Apply(OnnxGraph graph, Transform transform, string rows) =>
        transform switch
        {
            Masking masking => Mask(graph, masking, rows),
            Fences fences => Clip(graph, fences, rows),
            GapFilling filling => Fill(graph, filling, rows),
            SampleScaling scaling => Standardize(graph, scaling, rows),
            _ => throw new NotSupportedException($"{transform.GetType().Name} has no ONNX form, so the model cannot be exported."),
        };

    private static string Entries(OnnxGraph graph, HostArray array) => graph.Numbers(array.Values, array.Values.Length);

    /// <summary>A product would keep the NaN that may lie outside.</summary>
    private static string Mask(OnnxGraph graph, Masking masking, string rows)
    {
        var isInside = graph.Flags(Array.ConvertAll(masking.Mask.Inside.Values, value => value != 0));
        return graph.Node("Where", isInside, rows, graph.Numbers([0]));
    }

    /// <summary>By comparisons, since a runtime's Min and Max may turn NaN into a number.</summary>
    private static string Clip(OnnxGraph graph, Fences fences, string rows)
    {
        var low = Entries(graph, fences.Lower);
        var high = Entries(graph, fences.Upper);
        var capped = graph.Node("Where", graph.Node("Greater", rows, high), high, rows);
        var clipped = graph.Node("Where", graph.Node("Less", rows, low), low, capped);

        var excess = graph.Node("Abs", graph.Node("Sub", rows, clipped));
        var isFault = graph.Node("Greater", excess, graph.Node("Sub", high, low));
        var ofMiddle = graph.Node("Mul", graph.Node("Add", low, high), graph.Numbers([(1 - Fences.FaultShare) / 2]));
        var ofFence = graph.Node("Mul", clipped, graph.Numbers([Fences.FaultShare]));
        return graph.Node("Where", isFault, graph.Node("Add", ofFence, ofMiddle), clipped);
    }

    /// <summary>Only NaN differs from itself.</summary>
    private static string Fill(OnnxGraph graph, GapFilling filling, string rows) =>
        graph.Node("Where", graph.Node("Equal", rows, rows), rows, Entries(graph, filling.Values));

    /// <summary>As in <see cref="SampleScaling.Standardize"/>, a constant sample becomes exactly 0.</summary>
    private static string Standardize(OnnxGraph graph, SampleScaling scaling, string rows)
    {
        string Mean(string matrix) => graph.Node("Div", graph.RowSums(matrix), graph.Numbers([scaling.InputShape.Product()]));

        var firstEntry = graph.Node("Slice", rows, graph.Integers(0), graph.Integers(1), graph.Integers(1));
        var shifted = graph.Node("Sub", rows, firstEntry);
        var centred = graph.Node("Sub", shifted, Mean(shifted));
        var variance = graph.Node("Max", Mean(graph.Node("Mul", centred, centred)), graph.Numbers([LeastVariance]));
        return graph.Node("Div", centred, graph.Node("Sqrt", variance));
    }
}
