using NaCT2.Torch.Algebra;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Keeps the k largest entries of each core, sets the rest to exactly zero, and fits those k again.</summary>
/// <remarks>The loop alone leaves small values in the rest when k is large, since the slices of an HOSVD core are orthogonal to each other.</remarks>
internal static class SparseRefit
{
    /// <param name="problem">The data.</param>
    /// <param name="tucker">Each member's estimate, with orthonormal factors. An entry that is zero stays so.</param>
    /// <param name="fixedTerms">Its fixed terms, [batch, fixed terms].</param>
    /// <param name="members">Each member's k and ridge.</param>
    /// <param name="options">How closely to fit.</param>
    public static (Tucker Tucker, Tensor FixedTerms, bool[] Unconverged) Fit(
        DenseProblem problem,
        Tucker tucker,
        Tensor fixedTerms,
        NoiseSettings[] members,
        IrlsOptions options
    )
    {
        var cores = tucker.Core.ReadRows();
        var kept = cores
            .Zip(members, (core, member) => new Importance(1, null).Positions(core).Take((int)member.FreeEntries).ToArray())
            .ToArray();
        var (width, size) = (Math.Max(kept.Max(entries => entries.Length), 1), cores[0].Length);
        var choices = new double[Host.Length((long)cores.Length * width * size)];
        foreach (var (member, entries) in kept.Index())
        {
            Array.ForEach([.. entries.Index()], entry => choices[(((member * width) + entry.Index) * size) + entry.Item] = 1);
        }

        var units = Host.Upload(choices, problem.Device, cores.Length, width, size);
        var tensors = units.mT.Contract(tucker.Factors.Select(factor => factor.mT)).view(problem.Members, width, -1);
        var small = problem.Along(tensors);
        var ridge = Host.Column(members.Select(member => member.Ridge), problem.Device) * problem.Outcomes.TotalWeight;
        var start = cat([units.bmm(tucker.Core.reshape(cores.Length, size, 1)).squeeze(2), fixedTerms], 1);
        var fit = Irls.Solve(small.Glm with { Ridge = small.OnEntries(ridge) }, start, options);
        var refitted = small.TensorPart(fit.Coefficients).unsqueeze(1).bmm(units).view(tucker.Core.Sizes());
        return (tucker with { Core = refitted }, small.FixedPart(fit.Coefficients), fit.Unconverged);
    }
}
