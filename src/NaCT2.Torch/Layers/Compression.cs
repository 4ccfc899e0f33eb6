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

    /// <summary>The weights for <see cref="TuckerLinear.Compress"/>, which describes the parameters.</summary>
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
        var weight = dense.weight.Borrow().to(float64);
        var bias = dense.bias?.Borrow().to(float64);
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

        var start = TruncateModes(weight.view([1, weight.size(0), .. shape]), ranks, outputRank, bias);
        if (inputs is null)
        {
            return freeEntries is null ? start : KeepLargestEntries(start, freeEntries.Value);
        }

        var rows = TuckerLinear.Flattened(inputs.Borrow(), [.. shape]).reshape(-1, weight.size(1)).to(float32, weight.device);
        Require.That(
            rows.size(0) >= 2 && double.IsFinite(rows.sum().Read()[0]),
            "The inputs must be two samples or more, with no NaN or infinity. Give such samples, or none."
        );
        return FitToOutputs(start, rows, weight, bias, freeEntries);
    }

    /// <summary>The sequentially truncated HOSVD of a <paramref name="weight"/> of [1, outputs, …shape].</summary>
    private static LayerWeights TruncateModes(Tensor weight, IReadOnlyList<long> ranks, long? outputRank, Tensor? bias)
    {
        var core = weight;
        var factors = new HostArray[ranks.Count];
        for (var mode = 0; mode < factors.Length; mode++)
        {
            var factor = LeadingDirections(core, mode + 1, ranks[mode]);
            core = core.ModeProduct(factor.mT, mode + 1);
            factors[mode] = HostArray.Of(factor.squeeze(0));
        }

        Tensor? outputFactor = null;
        if (outputRank is not null)
        {
            outputFactor = LeadingDirections(core, 0, outputRank.Value);
            core = core.ModeProduct(outputFactor.mT, 0);
        }

        return new LayerWeights(HostArray.Of(core.squeeze(0)), factors, Read(outputFactor?.squeeze(0)), Read(bias));
    }

    /// <summary>[1, I, rank], from the Gram matrix of the mode's unfolding, which is small however many outputs there are.</summary>
    private static Tensor LeadingDirections(Tensor tensor, int mode, long rank)
    {
        var unfolded = tensor.Unfold(mode);
        return Tucker.LeadingVectors(unfolded.bmm(unfolded.mT), rank);
    }

    private static LayerWeights KeepLargestEntries(LayerWeights weights, long count)
    {
        var values = weights.Core.Values;
        var largest = Enumerable.Range(0, values.Length).OrderByDescending(entry => Math.Abs(values[entry])).Take((int)count);
        var support = new double[values.Length];
        var keptValues = new double[values.Length];
        foreach (var entry in largest)
        {
            support[entry] = 1;
            keptValues[entry] = values[entry];
        }

        return weights with
        {
            Support = support,
            Core = weights.Core with { Values = keptValues },
        };
    }

    /// <summary>Trains the layer to give the dense one's outputs.</summary>
    /// <param name="start">Where the training starts.</param>
    /// <param name="rows">[samples, entries].</param>
    /// <param name="weight">The dense layer's, [outputs, entries].</param>
    /// <param name="bias">The dense layer's, [outputs].</param>
    /// <param name="freeEntries">How many entries of the core stay, if not all.</param>
    private static LayerWeights FitToOutputs(LayerWeights start, Tensor rows, Tensor weight, Tensor? bias, long? freeEntries)
    {
        // A bias takes up the mean sample, which would otherwise outweigh all else.
        var mean = bias is null ? zeros_like(rows.select(0, 0)) : rows.mean([0]);
        var x = rows - mean;
        var y = x.mm(weight.t().to(float32));
        var inputUnit = UnitOf(x);
        var outputUnit = UnitOf(y);
        var weightUnit = outputUnit / inputUnit;

        using var ordinary = inference_mode(false);
        var scaledStart = start with { Core = Scaled(start.Core, 1 / weightUnit), Names = start.Names with { Bias = null } };
        using var layer = TuckerLinear.Of(scaledStart, rows.device, float32);
        Train(layer, x.Times(1 / inputUnit), y.Times(1 / outputUnit), freeEntries);

        using var noGradients = no_grad();
        var errorAtMean = weight.mv(mean.to(float64)) - layer.call(mean).to(float64).Times(weightUnit);
        var core = Scaled(HostArray.Of(layer.Core), weightUnit);
        var factors = Array.ConvertAll(layer.Factors, HostArray.Of);
        return new LayerWeights(core, factors, Read(layer.OutputFactor), Read(bias?.Plus(errorAtMean))) { Support = layer.Support.Read() };
    }

    /// <summary>Minimizes the squared error on x, [samples, entries], and y, [samples, outputs].</summary>
    private static void Train(TuckerLinear layer, Tensor x, Tensor y, long? freeEntries)
    {
        using var sparsifier = freeEntries is null ? null : new CoreSparsifier(layer, freeEntries.Value, Steps);
        Tensor[] parameters = [.. layer.parameters()];
        var sizes = Array.ConvertAll(parameters, parameter => RootMeanSquare(parameter.Borrow()));
        var adam = new Adam(parameters, sizes, LearningRate, Steps);
        var batches = DrawBatches((int)x.size(0), x.device);
        for (var step = 0; step < Steps; step++)
        {
            using var scope = NewDisposeScope();
            using var recording = enable_grad();
            var batch = batches.select(0, step);
            var residuals = layer.call(x.index_select(0, batch)) - y.index_select(0, batch);
            adam.Step(autograd.grad([residuals.Squared().mean()], parameters));
            sparsifier?.Step();
        }
    }

    /// <summary>The samples of every step, [steps, batch size], drawn with replacement and sent to the device at once.</summary>
    private static Tensor DrawBatches(int samples, Device device)
    {
        var random = new RandomStream(1);
        var batchSize = Math.Min(BatchSize, samples);
        var draws = Enumerable.Range(0, Steps * batchSize).Select(_ => random.Index(samples));
        return Host.Indices(draws, device).view(Steps, batchSize);
    }

    private static Tensor RootMeanSquare(Tensor values) => values.Squared().mean().sqrt();

    /// <summary>The root mean square, or 1 for values that are all 0.</summary>
    private static double UnitOf(Tensor values)
    {
        var size = RootMeanSquare(values.to(float64)).Read()[0];
        return size > 0 ? size : 1;
    }

    private static HostArray Scaled(HostArray array, double factor) =>
        array with
        {
            Values = Array.ConvertAll(array.Values, value => value * factor),
        };

    private static HostArray? Read(Tensor? tensor) => tensor is null ? null : HostArray.Of(tensor);
}
