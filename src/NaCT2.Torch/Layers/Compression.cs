using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Layers;

/// <summary>Finds the Tucker layer that is nearest to a dense one: in its weight, or in its outputs on given samples.</summary>
internal static class Compression
{
    // The fit is Adam's, on inputs and outputs of unit scale. More steps gain little.
    private const int Steps = 1500;
    private const int BatchSize = 128;
    private const double LearningRate = 0.02;

    public static LayerWeights Of(
        TorchSharp.Modules.Linear dense,
        IReadOnlyList<long> shape,
        IReadOnlyList<long> ranks,
        long? outputRank,
        Tensor? inputs,
        long? freeEntries
    )
    {
        ArgumentNullException.ThrowIfNull(dense);
        using var scope = NewDisposeScope();
        var (weight, bias) = (dense.weight.Borrow().to(float64), dense.bias?.Borrow().to(float64));
        LayerWeights.Check(shape, weight.size(0), ranks, outputRank);
        Require.That(
            weight.size(1) == shape.Product(),
            $"The dense layer takes {weight.size(1)} inputs, but a sample of {Text.Shape(shape)} has {shape.Product()}. Give the shape that was flattened for it."
        );
        CoreSparsifier.CheckEntries(freeEntries, [outputRank ?? weight.size(0), .. ranks]);
        Require.That(
            double.IsFinite(weight.sum().Read()[0] + (bias?.sum().Read()[0] ?? 0)),
            "The dense layer has NaN or an infinity. Give one whose training converged."
        );

        var start = Truncated(weight.view([1, weight.size(0), .. shape]), ranks, outputRank, bias);
        if (inputs is null)
        {
            return freeEntries is { } free ? Largest(start, free) : start;
        }

        var rows = TuckerLinear.Flattened(inputs.Borrow(), [.. shape]).reshape(-1, weight.size(1)).to(float32, weight.device);
        Require.That(
            rows.size(0) >= 2 && double.IsFinite(rows.sum().Read()[0]),
            "The inputs must be two samples or more, with no NaN or infinity. Give such samples, or none."
        );
        return Fitted(start, rows, weight, bias, freeEntries);
    }

    /// <summary>Each mode's leading directions, from the Gram matrix of its unfolding, which is small however many outputs there are.</summary>
    private static LayerWeights Truncated(Tensor weight, IReadOnlyList<long> ranks, long? outputRank, Tensor? bias)
    {
        Tensor? Cut(long? rank, int mode)
        {
            if (rank is null)
            {
                return null;
            }

            var unfolded = weight.Unfold(mode);
            var factor = Tucker.LeadingVectors(unfolded.bmm(unfolded.mT), rank.Value);
            weight = weight.ModeProduct(factor.mT, mode);
            return factor.squeeze(0);
        }

        HostArray[] factors = [.. ranks.Select((rank, mode) => HostArray.Of(Cut(rank, mode + 1)!))];
        var outputs = Cut(outputRank, 0);
        return new LayerWeights(HostArray.Of(weight.squeeze(0)), factors, Read(outputs), Read(bias));
    }

    private static LayerWeights Largest(LayerWeights weights, long count)
    {
        var support = new double[weights.Core.Values.Length];
        Array.ForEach([.. weights.Core.Values.Index().OrderByDescending(entry => Math.Abs(entry.Item)).Take((int)count)], entry =>
            support[entry.Index] = 1
        );
        return weights with
        {
            Support = support,
            Core = weights.Core with { Values = [.. weights.Core.Values.Zip(support, (value, kept) => value * kept)] },
        };
    }

    private static LayerWeights Fitted(LayerWeights start, Tensor rows, Tensor weight, Tensor? bias, long? freeEntries)
    {
        // A bias takes up the mean sample, which would otherwise outweigh all else.
        var mean = bias is null ? zeros_like(rows.select(0, 0)) : rows.mean([0]);
        var x = rows - mean;
        var y = x.mm(weight.t().to(float32));
        double Spread(Tensor values) => values.to(float64).Squared().mean().sqrt().Read()[0] is > 0 and var spread ? spread : 1;
        var (inputUnit, outputUnit) = (Spread(x), Spread(y));
        var unit = outputUnit / inputUnit;
        HostArray Scaled(HostArray core, double factor) => core with { Values = Array.ConvertAll(core.Values, value => value * factor) };

        using var ordinary = inference_mode(false);
        using var layer = TuckerLinear.Of(
            start with
            {
                Core = Scaled(start.Core, 1 / unit),
                Names = start.Names with { Bias = null },
            },
            rows.device,
            float32
        );
        Train(layer, x.Times(1 / inputUnit), y.Times(1 / outputUnit), freeEntries);
        using var noGradients = no_grad();
        var shift = weight.mv(mean.to(float64)) - layer.call(mean).to(float64).Times(unit);
        return new LayerWeights(
            Scaled(HostArray.Of(layer.Core), unit),
            Array.ConvertAll(layer.Factors, HostArray.Of),
            Read(layer.OutputFactor),
            Read(bias?.Plus(shift))
        )
        {
            Support = layer.Support.Read(),
        };
    }

    /// <summary>Minimizes the squared error.</summary>
    private static void Train(TuckerLinear layer, Tensor x, Tensor y, long? freeEntries)
    {
        using var sparsifier = freeEntries is { } free ? new CoreSparsifier(layer, free, Steps) : null;
        Tensor[] parameters = [.. layer.parameters()];
        var adam = new Adam(parameters, Array.ConvertAll(parameters, one => one.Borrow().Squared().mean().sqrt()), LearningRate, Steps);
        var (random, size) = (new RandomStream(1), (int)Math.Min(BatchSize, x.size(0)));
        var draws = Host.Indices(Enumerable.Range(0, Steps * size).Select(_ => random.Index((int)x.size(0))), x.device).view(Steps, size);
        for (var step = 1; step <= Steps; step++)
        {
            using var scope = NewDisposeScope();
            using var recording = enable_grad();
            var batch = draws.select(0, step - 1);
            adam.Step(autograd.grad([(layer.call(x.index_select(0, batch)) - y.index_select(0, batch)).Squared().mean()], parameters));
            sparsifier?.Step();
        }
    }

    private static HostArray? Read(Tensor? tensor) => tensor is null ? null : HostArray.Of(tensor);
}
