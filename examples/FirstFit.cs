namespace NaCT2.Torch.Examples;

/// <summary>The README's example, for the root of the repository.</summary>
internal static class FirstFit
{
    public static void Run()
    {
        using var x = Npy.Load("data/digits_x.npy");     // [356, 8, 8]: any real tensor, on any device
        using var y = Npy.Load("data/digits_y.npy");

        using var model = new Na0ct2Regression { Family = Family.Binomial }.Fit(x, y);

        Console.WriteLine(model.Summary);                // what was chosen, why it stopped, warnings
        using var probability = model.Predict(x);
        using var head = model.ToModule();               // an nn.Module<Tensor, Tensor>
        model.Save("digits.npz");
    }
}
