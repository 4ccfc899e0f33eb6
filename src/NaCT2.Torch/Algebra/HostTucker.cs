using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Algebra;

/// <summary>One member's <see cref="Tucker"/> decomposition, in managed memory.</summary>
/// <param name="Core">[R₀, R₁, …].</param>
/// <param name="Factors">For each mode, [I, R].</param>
internal sealed record HostTucker(HostArray Core, HostArray[] Factors)
{
    /// <summary>One for each batch member.</summary>
    public static HostTucker[] Rows(Tucker tucker)
    {
        var factorsByMode = Array.ConvertAll(tucker.Factors, HostArray.Rows);
        var cores = HostArray.Rows(tucker.Core);
        var members = new HostTucker[cores.Length];
        for (var member = 0; member < members.Length; member++)
        {
            members[member] = new HostTucker(cores[member], Array.ConvertAll(factorsByMode, factors => factors[member]));
        }

        return members;
    }

    /// <summary>The same tensor with a core of its own shape. The new entries are zero, so the new columns only need to have unit length.</summary>
    public HostTucker FullSize()
    {
        using var scope = NewDisposeScope();
        long[] shape = [.. Factors.Select(factor => factor.Shape[0])];
        var core = zeros(shape, float64, CPU);
        var corner = core;
        var factors = new HostArray[Factors.Length];
        for (var mode = 0; mode < factors.Length; mode++)
        {
            corner = corner.narrow(mode, 0, Core.Shape[mode]);
            var completed = Tucker.Complete(Factors[mode].ToTensor(CPU).unsqueeze(0));
            factors[mode] = HostArray.Of(completed.squeeze(0));
        }

        corner.copy_(Core.ToTensor(CPU));
        return new HostTucker(HostArray.Of(core), factors);
    }
}
