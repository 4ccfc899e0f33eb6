using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Coefficients, with the linear predictors that they give.</summary>
/// <param name="Coefficients">[batch, features].</param>
/// <param name="Eta">[batch, samples], with the offset.</param>
/// <param name="NoiseEta">[batch, noise rows], if there are any.</param>
internal sealed record GlmPoint(Tensor Coefficients, Tensor Eta, Tensor? NoiseEta)
{
    public IEnumerable<Tensor?> Tensors => [Coefficients, Eta, NoiseEta];

    /// <summary>This point for the flagged members, and <paramref name="otherwise"/> for the rest.</summary>
    public GlmPoint Where(bool[] members, GlmPoint otherwise)
    {
        if (!members.Contains(false))
        {
            return this;
        }

        if (!members.Contains(true))
        {
            return otherwise;
        }

        var mask = Host.Flags(members, Eta.device);
        return new GlmPoint(
            mask.Choose(Coefficients, otherwise.Coefficients),
            mask.Choose(Eta, otherwise.Eta),
            NoiseEta is null ? null : mask.Choose(NoiseEta, otherwise.NoiseEta!)
        );
    }
}
