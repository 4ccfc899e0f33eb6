using System.Text.Json;
using Google.Protobuf;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Export;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Families;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>A model as an ONNX file, which a service can run without libtorch.</summary>
public static class OnnxFile
{
    // Protocol Buffers end at 2 GiB.
    private const double LargestFile = 2e9;

    /// <summary>Writes the predictor, with its transforms, covariates, offset and link. The file appears whole or not at all.</summary>
    /// <remarks>
    /// All values are float64. The inputs are <c>x</c>, and <c>covariates</c> and <c>offset</c> if the model has them, as for
    /// <see cref="TensorModel.Predict"/>. The outputs are <c>prediction</c>, which equals that method's, and <c>linear_predictor</c>.
    /// </remarks>
    public static void Save(string path, TensorModel model) => Save(path, model.State);

    /// <summary>The same for all outcomes of a model, which are the columns of the outputs.</summary>
    public static void Save(string path, MultiOutcomeModel model) => Save(path, model.State);

    internal static void Save(string path, StoredModel model) => Write(path, model, (graph, rows) => TensorTerm(graph, model, rows));

    /// <summary>Outcomes with fences and those without each have their own way from the input. Their columns are then put back in order.</summary>
    internal static void Save(string path, StoredOutcomes outcomes)
    {
        var groups = outcomes.Groups;
        int[] positions = [.. groups.SelectMany(group => group.Positions)];
        long[] columns = [.. Enumerable.Range(0, positions.Length).OrderBy(column => positions[column])];
        Write(path, outcomes.Stacked(), (graph, rows) =>
        {
            var terms = Array.ConvertAll(groups, group => TensorTerm(graph, group.Outcomes.Stacked(), rows));
            return terms.Length == 1 ? terms[0] : graph.AlongColumns("Gather", graph.AlongColumns("Concat", terms), graph.Integers(columns));
        });
    }

    /// <param name="path">The file.</param>
    /// <param name="model">Gives all but X's own term.</param>
    /// <param name="tensorTerm">Takes the flattened input to that term, [samples, outputs].</param>
    private static void Write(string path, StoredModel model, Func<OnnxGraph, string, string> tensorTerm)
    {
        var graph = new OnnxGraph();
        var bytes = 8.0 * (model.Find(ArrayNames.SupportVectors) ?? model.Coefficients).Values.Length;
        Require.That(
            bytes < LargestFile,
            $"The model takes {Text.Bytes(bytes)}, more than an ONNX file holds. Fit a linear method, or smaller samples."
        );

        var eta = WithFixedTerms(graph, model, tensorTerm(graph, graph.Node("Flatten", graph.Input("x", model.SampleShape))));
        long[] shape = model.Outputs == 1 ? [] : [model.Outputs];
        graph.Output("prediction", Mean(graph, model.Likelihood.LinkFunction, eta), shape);
        graph.Output("linear_predictor", eta, shape);
        Files.Write(path, graph.Model(Metadata(model)).WriteTo);
    }

    private static string TensorTerm(OnnxGraph graph, StoredModel model, string rows)
    {
        foreach (var transform in model.AppliedTransforms)
        {
            rows = OnnxTransforms.Apply(graph, transform, rows);
        }

        if (!model.IsLinear)
        {
            return Kernel(graph, model, rows);
        }

        return OnnxTerms.Coefficients(graph, model) is { } fromTerms
            ? graph.Node("MatMul", rows, graph.Node("Transpose", fromTerms))
            : Product(graph, rows, model.Coefficients.Values, model.Outputs);
    }

    /// <summary>[samples, outputs], from factors that have a row for each output.</summary>
    private static string Product(OnnxGraph graph, string rows, double[] factors, int outputs) =>
        graph.Node("MatMul", rows, graph.Node("Transpose", graph.Numbers(factors, outputs, factors.Length / outputs)));

    /// <summary>An SVM's Σ aᵢ·exp(−γ·‖x − xᵢ‖²).</summary>
    private static string Kernel(OnnxGraph graph, StoredModel model, string rows)
    {
        var entries = model.FeatureShape.Product();
        var duals = model.Arrays[ArrayNames.DualCoefficients].Values;
        var supports = model.Arrays[ArrayNames.SupportVectors].Values;
        rows = graph.Node("Sub", rows, graph.Numbers(model.Arrays[ArrayNames.MeanSample].Values, entries));
        if (model.EntryScale is { } scale)
        {
            rows = graph.Node("Div", rows, graph.Numbers(scale.Values, entries));
        }
        var norms = graph.Numbers([.. supports.Chunk((int)entries).Select(support => Spans.Dot(support, support))], duals.Length);
        var squares = graph.Node("Add", graph.RowSums(graph.Node("Mul", rows, rows)), norms);
        var products = Product(graph, rows, supports, duals.Length);
        var distances = graph.Node("Sub", squares, graph.Node("Add", products, products));
        return Product(
            graph,
            graph.Node("Exp", graph.Node("Mul", distances, graph.Numbers([-model.Summary.Settings.Gamma!.Value]))),
            duals,
            1
        );
    }

    private static string WithFixedTerms(OnnxGraph graph, StoredModel model, string eta)
    {
        if (model.CovariateCount > 0)
        {
            eta = graph.Node(
                "Add",
                eta,
                Product(graph, graph.Input("covariates", model.CovariateCount), model.CovariateCoefficients, model.Outputs)
            );
        }

        if (model.UsesOffset)
        {
            eta = graph.Node("Add", eta, graph.Node("Unsqueeze", graph.Input("offset"), graph.Integers(1)));
        }

        return graph.Node("Add", eta, graph.Numbers(model.Intercepts, model.Outputs));
    }

    private static string Mean(OnnxGraph graph, LinkFunction link, string eta) =>
        link switch
        {
            LinkFunction.Identity => eta,
            LinkFunction.Logit => graph.Node("Sigmoid", eta),
            LinkFunction.Softmax => graph.Node("Softmax", eta),
            LinkFunction.Log => graph.Node("Exp", graph.Node("Min", eta, graph.Numbers([Likelihood.LargestEta]))),
            _ => throw new NotSupportedException($"The {link} link has no ONNX form."),
        };

    private static IEnumerable<KeyValuePair<string, string>> Metadata(StoredModel model) =>
        new (string Key, IReadOnlyList<string>? Names)[]
        {
            ("classes", model.Summary.ClassLabels),
            ("responses", model.Summary.ResponseNames),
            ("covariates", Covariates.Names(model.Annotations)),
        }
            .Where(entry => entry.Names is not null)
            .Select(entry => KeyValuePair.Create(entry.Key, JsonSerializer.Serialize(entry.Names, Json.Compact)))
            .Prepend(new("family", Text.Name(model.Summary.Family)));
}
