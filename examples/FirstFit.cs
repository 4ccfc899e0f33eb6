namespace NaCT2.Torch.Examples;

/// <summary>The README's example, for the root of the repository.</summary>
internal static class FirstFit
{
    public static void Run()
    {
        using var x = Npy.Load("data/digits_x.npy"); // [356, 8, 8]: any real tensor, on any device
        using var y = Npy.Load("data/digits_y.npy");
        var method = new Na0ct2Regression { Family = Family.Binomial };

        // In a network: a fitted model is an nn.Module. TuckerLinear trains one end to end.
        using var model = method.Fit(x, y);
        using var head = model.ToModule();
        Console.WriteLine(model.Summary);
        model.Save("digits.npz");

        // Many fits at once: a tuned model for each column of y, as one batch.
        using var outcomes = torch.stack([y, y.flip(0)], 1);
        using var models = MultiOutcomeModel.Fit(method, new(x, outcomes));

        // Comparing: the same folds for all, and an interval for each difference from the best.
        var comparison = new MethodComparison([method, new NplsRegression { Family = Family.Binomial }]).Run(new(x, y));
        Console.WriteLine(comparison.Best?.Name);
    }
}
