using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>Step halving for a batch, in which each member finds its own length.</summary>
internal static class LineSearch
{
    private const int MaxHalvings = 30;

    /// <summary>The longest of 1, 1/2, 1/4, … at which each member's objective is within its limit, or else 0.</summary>
    /// <param name="objective">Takes the lengths, [batch, 1], and gives the objectives, [batch].</param>
    /// <param name="limits">For each member, its objective at the start plus what rounding may add.</param>
    /// <param name="atFullStep">Its objective at a length of 1.</param>
    /// <param name="device">Where the objective is computed.</param>
    public static double[] Lengths(Func<Tensor, Tensor> objective, double[] limits, double[] atFullStep, Device device)
    {
        var lengths = Array.ConvertAll(limits, _ => 1.0);
        var values = atFullStep;
        for (var halvings = 1; ; halvings++)
        {
            var tooLong = values.Select((value, member) => lengths[member] > 0 && !(value <= limits[member])).Positions();
            if (tooLong.Length == 0)
            {
                return lengths;
            }

            foreach (var member in tooLong)
            {
                lengths[member] = halvings > MaxHalvings ? 0 : lengths[member] / 2;
            }

            using var scope = NewDisposeScope();
            values = objective(Host.Column(lengths, device)).Read();
        }
    }
}
