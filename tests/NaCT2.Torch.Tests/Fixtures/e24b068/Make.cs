// Wrote the files of this folder, as a console program that referenced the engine of release e24b068. It is no part of the tests.
using System.Text.Json;
using NaCT2.Torch;
using TorchSharp;
using static TorchSharp.torch;

using var scope = NewDisposeScope();
manual_seed(1);
var expected = new SortedDictionary<string, double[]>(StringComparer.Ordinal);

// Smooth samples of 8 × 6, whose entries differ in level and in deviation. The mask leaves out the first row and a corner.
var deviations = (0.5 * randn([8, 6], float64)).exp();
Tensor Draw(int count) => (randn([count, 8, 6], float64).cumsum(1).cumsum(2) / 4 * deviations) + 3;
var x = Draw(60);
var covariates = randn([60, 2], float64);
var signal = (x[.., 2..5, 1..4] - 3).mean([1, 2]);
var y = signal + (0.2 * randn([60], float64));
var mask = ones([8, 6], @bool);
mask[0] = false;
mask[6.., 4..] = false;
var withGaps = x.masked_fill(rand([60, 8, 6]) < 0.05, double.NaN);

// Six new samples: as they are, with NaN outside the mask, and with a flaw in each but the last.
var plain = Draw(6);
var newCovariates = randn([6, 2], float64);
var masked = plain.masked_fill(mask.logical_not(), double.NaN);
var flawed = plain.clone();
flawed[0, 3, 2] = double.NaN;
flawed[1, 3, 2] = 3 + (10 * x[.., 3, 2].std());
flawed[2, 3, 2] = 3 - (10 * x[.., 3, 2].std());
flawed[3, 3, 2] = 1e4;
flawed[4, 3, 2] = -1e4;
Npy.Save("x-plain.npy", plain);
Npy.Save("x-masked.npy", masked);
Npy.Save("x-flawed.npy", flawed);
Npy.Save("new-covariates.npy", newCovariates);

var data = new TensorDataset(x, y);
var underMask = data with { Mask = mask };
var withCovariates = data with { Y = y + covariates[.., 0], Covariates = covariates };
var classes = withCovariates with { Y = (y.argsort().argsort() / 20).floor() };
var survival = data with { Y = stack([(-y).exp(), (rand([60]) < 0.8).to(float64)], 1), Strata = arange(60) % 2 };
var na0ct2 = new Na0ct2Regression();
var onGrid = na0ct2 with { Grid = [4, 3] };

Model("mask", na0ct2 with { Prior = Prior.Plain }, underMask, masked);
Model("fill-fences", na0ct2 with { FillMissing = true, Fences = true, Prior = Prior.Plain }, data with { X = withGaps }, flawed);
Model("per-entry", na0ct2 with { Family = Family.Binomial, Scaling = Scaling.PerEntry }, data with { Y = y > 0 }, plain);
Model("standardized-mask", na0ct2 with { Prior = Prior.Standardized }, underMask, masked);
Model("per-sample-mask", na0ct2 with { Scaling = Scaling.PerSample }, underMask, masked);
Model("grid", onGrid with { Family = Family.Poisson }, data with { Y = (y + 1).exp().round() }, plain);
Model("grid-mask", onGrid, underMask, masked);
Model("grid-per-entry", onGrid with { Scaling = Scaling.PerEntry }, data, plain);
Model("grid-per-sample-mask", onGrid with { Scaling = Scaling.PerSample }, underMask, masked);
Model("classes-covariates", na0ct2 with { Family = Family.Multinomial }, classes, plain);
Model("cox-strata", na0ct2 with { Family = Family.Cox }, survival, plain);
Model(
    "all-steps",
    onGrid with { FillMissing = true, Fences = true, Scaling = Scaling.PerEntry },
    withCovariates with { X = withGaps, Mask = mask },
    flawed
);
Layer();

var lines = expected.Select(pair => $"  \"{pair.Key}\": {JsonSerializer.Serialize(pair.Value)}");
File.WriteAllText("expected.json", "{\n" + string.Join(",\n", lines) + "\n}\n");

void Model(string name, TensorEstimator estimator, TensorDataset training, Tensor samples)
{
    estimator.Fit(training).Save($"{name}.npz");
    using var model = TensorModel.Load($"{name}.npz");
    var own = training.Covariates is null ? null : newCovariates;
    Record(name, model.Predict(samples, own));
    if (training.Strata is not null)
    {
        Record($"{name} survival", model.PredictSurvivalInStrata(samples, arange(6) % 2, [0.5, 1, 2]));
    }

    var input = own is null ? samples : cat([samples.flatten(1), own], 1);
    Head($"{name}-head64", model.ToModule(), input);
    Head($"{name}-head32", model.ToModule(float32), input);
}

// Five steps move every parameter, so that a head which has not loaded its state predicts something else.
void Head(string name, nn.Module<Tensor, Tensor> head, Tensor input)
{
    var optimizer = optim.Adam(head.parameters(), 0.01);
    for (var step = 0; step < 5; step++)
    {
        optimizer.zero_grad();
        head.call(input).square().mean().backward();
        optimizer.step();
    }

    head.save($"{name}.bin");
    Record(name, head.call(input));
}

// The state is saved at step 42 of 100, where the sparsifier is shrinking the core, and again at the end.
void Layer()
{
    var samples = randn([40, 4, 3], float64);
    var targets = new TuckerLinear([4, 3], 3, [2, 2], 2, dtype: float64).call(samples).detach() + (0.1 * randn([40, 3], float64));
    Npy.Save("layer-x.npy", samples);
    Npy.Save("layer-y.npy", targets);
    var layer = new TuckerLinear([4, 3], 3, [3, 3], outputRank: 2, dtype: float64);
    var sparsifier = new CoreSparsifier(layer, freeEntries: 5, totalSteps: 100);
    var optimizer = optim.SGD(layer.parameters(), 0.1);
    for (var step = 1; step <= 100; step++)
    {
        optimizer.zero_grad();
        nn.functional.mse_loss(layer.call(samples), targets).backward();
        optimizer.step();
        sparsifier.Step();
        if (step == 42)
        {
            sparsifier.save("sparsifier-42.bin");
        }

        if (step is 42 or 100)
        {
            layer.save($"layer-{step}.bin");
            Record($"layer-{step}", layer.call(samples[..4]));
        }
    }

    Record("layer-100 core", layer.get_parameter("core"));
}

void Record(string name, Tensor values) => expected[name] = values.detach().to(float64).contiguous().data<double>().ToArray();
