namespace NaCT2.Torch.Solvers;

/// <summary>The IRLS weights from which a Hessian is built.</summary>
/// <param name="Data">[batch, samples].</param>
/// <param name="Gram">The design's Gram matrix under <paramref name="Data"/>, [batch, features, features], when it is known already.</param>
/// <param name="Noise">[batch, noise rows].</param>
internal sealed record Curvature(Tensor Data, Tensor? Gram = null, Tensor? Noise = null);
