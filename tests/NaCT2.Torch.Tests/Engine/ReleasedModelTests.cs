namespace NaCT2.Torch.Tests;

/// <summary>The models of release e24b068, and the saved state of their modules, predict as they did then. Only the public API is used.</summary>
public class ReleasedModelTests : Scoped
{
    private const double Float64Tolerance = 1e-10;

    // A relative risk is the exponential of a sum of large terms, whose rounding it magnifies.
    private const double Float32Tolerance = 1e-4;

    /// <summary>Each model, and the samples that it predicts.</summary>
    public static TheoryData<string, string> Models =>
        new()
        {
            { "mask", "x-masked.npy" },
            { "fill-fences", "x-flawed.npy" },
            { "per-entry", "x-plain.npy" },
            { "standardized-mask", "x-masked.npy" },
            { "per-sample-mask", "x-masked.npy" },
            { "grid", "x-plain.npy" },
            { "grid-mask", "x-masked.npy" },
            { "grid-per-entry", "x-plain.npy" },
            { "grid-per-sample-mask", "x-masked.npy" },
            { "classes-covariates", "x-plain.npy" },
            { "cox-strata", "x-plain.npy" },
            { "all-steps", "x-flawed.npy" },
        };

    [Theory]
    [MemberData(nameof(Models))]
    public void A_model_predicts_as_it_did_and_again_after_it_is_saved_anew(string name, string samples)
    {
        var x = Npy.Load(Released.PathOf(samples));
        using var model = Load(name);
        Released.AssertOutput(name, model.Predict(x, CovariatesFor(model)), Float64Tolerance);

        model.Save(At("again.npz"));
        using var again = TensorModel.Load(At("again.npz"));
        Released.AssertOutput(name, again.Predict(x, CovariatesFor(model)), Float64Tolerance);
    }

    [Theory]
    [MemberData(nameof(Models))]
    public void Its_module_predicts_the_same_and_then_takes_the_state_that_was_trained_further(string name, string samples)
    {
        using var model = Load(name);
        using var head = model.ToModule();
        var input = ModuleInput(model, samples);
        Released.AssertOutput(name, head.call(input), Float64Tolerance);

        head.load(Released.PathOf($"{name}-head64.bin"));
        Released.AssertOutput($"{name}-head64", head.call(input), Float64Tolerance);
    }

    [Theory]
    [MemberData(nameof(Models))]
    public void So_does_its_float32_module_in_eval_too(string name, string samples)
    {
        using var model = Load(name);
        using var head = model.ToModule(float32);
        var input = ModuleInput(model, samples);
        Released.AssertOutput(name, head.call(input), Float32Tolerance);

        head.load(Released.PathOf($"{name}-head32.bin"));
        Released.AssertOutput($"{name}-head32", head.call(input), Float32Tolerance);

        head.eval();
        using var noGradients = no_grad();
        Released.AssertOutput($"{name}-head32", head.call(input), Float32Tolerance);
    }

    [Fact]
    public void A_Cox_model_keeps_the_baseline_hazard_of_each_stratum()
    {
        using var model = Load("cox-strata");
        var x = Npy.Load(Released.PathOf("x-plain.npy"));
        var survival = model.PredictSurvivalInStrata(x, strata: Cycling(6, 2), times: [0.5, 1, 2]);
        Released.AssertOutput("cox-strata survival", survival, Float64Tolerance);
    }

    private static TensorModel Load(string name) => TensorModel.Load(Released.PathOf($"{name}.npz"));

    private static Tensor CovariatesFor(TensorModel model) =>
        model.CovariateCoefficients.Count == 0 ? null : Npy.Load(Released.PathOf("new-covariates.npy"));

    /// <summary>A module with covariates takes them after each flattened sample.</summary>
    private static Tensor ModuleInput(TensorModel model, string samples)
    {
        var x = Npy.Load(Released.PathOf(samples));
        var covariates = CovariatesFor(model);
        return covariates is null ? x : cat([x.flatten(1), covariates], 1);
    }
}
