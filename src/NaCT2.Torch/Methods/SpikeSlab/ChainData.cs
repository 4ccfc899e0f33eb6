namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>What one chain samples from.</summary>
/// <param name="Family">Gaussian, binomial or Poisson.</param>
/// <param name="Features">[entries + fixed terms][samples].</param>
/// <param name="Y">The response.</param>
/// <param name="Weights">The samples' weights.</param>
/// <param name="Entries">How many features are the tensor's.</param>
/// <param name="NullCurvature">The mean curvature of a sample's loss at the null fit.</param>
internal sealed record ChainData(Family Family, double[][] Features, double[] Y, double[] Weights, int Entries, double NullCurvature);
