using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>The best fit of rank one to the covariances of y with X, by the higher-order power method. It has a profile of unit length for each mode.</summary>
/// <param name="OutputProfile">That of the outputs, [batch, 1, outputs].</param>
/// <param name="Loading">The outer product of those of X's modes, [batch, 1, entries].</param>
/// <param name="Unconverged">Whether each member's profiles were still moving when the sweeps ran out.</param>
internal sealed record RankOneFit(Tensor OutputProfile, Tensor Loading, bool[] Unconverged)
{
    // The method is slow only where two patterns are about equally strong.
    private const int MaxSweeps = 1000;

    // A member that ends within this multiple of the tolerance is not worth a warning.
    private const double ToleranceMargin = 1e3;

    // The start is the first output's pattern. This share of all outputs' sum stands in for it where that output has none.
    private const double FallbackShare = 1e-9;

    /// <param name="covariances">[batch, outputs, entries].</param>
    /// <param name="shape">A sample's shape.</param>
    /// <param name="tolerance">The change in a profile's entries at which a member is done.</param>
    public static RankOneFit Of(Tensor covariances, long[] shape, double tolerance)
    {
        var members = (int)covariances.size(0);
        var tensor = UnitLength(covariances.flatten(1)).view([members, covariances.size(1), .. shape]);
        var profiles = StartingProfiles(tensor, shape.Length);

        using var scope = NewDisposeScope();
        var changes = Enumerable.Repeat(double.PositiveInfinity, members).ToArray();
        for (var sweep = 0; sweep < MaxSweeps && changes.Max() > tolerance; sweep++)
        {
            // A member that has settled stays as it is, so that its result does not depend on its batch.
            var isMoving = Host.Flags(changes.Select(change => change > tolerance), tensor.device);
            var before = profiles;
            profiles = [.. Sweep(tensor, before).Zip(before, (now, earlier) => isMoving.Choose(now, earlier))];
            changes = (cat(profiles, 1) - cat(before, 1)).Magnitude().amax([1L, 2]).Read();
            scope.KeepOnly(profiles);
        }

        var outputProfile = scope.MoveToOuter(profiles[0].mT.clone());
        var loading = scope.MoveToOuter(Modes.Kronecker(profiles[1..]).mT.clone());
        return new RankOneFit(outputProfile, loading, Array.ConvertAll(changes, change => change > ToleranceMargin * tolerance));
    }

    /// <summary>The first output, and the leading singular vector of each mode of its covariances. Each is [batch, length, 1].</summary>
    /// <param name="tensor">[batch, outputs, …shape].</param>
    /// <param name="order">The number of X's modes.</param>
    private static Tensor[] StartingProfiles(Tensor tensor, int order)
    {
        var firstOutput = tensor.narrow(1, 0, 1).Plus(tensor.sum(1, keepdim: true).Times(FallbackShare));
        var profiles = new Tensor[order + 1];
        profiles[0] = eye(tensor.size(1), 1, float64, tensor.device).expand(tensor.size(0), -1, -1);
        for (var mode = 1; mode <= order; mode++)
        {
            profiles[mode] = Tucker.LeadingVectors(firstOutput.Unfold(mode), 1);
        }

        return profiles;
    }

    /// <summary>Fits each profile with the others held: those of X's modes in turn, and that of the outputs last.</summary>
    private static Tensor[] Sweep(Tensor tensor, Tensor[] before)
    {
        Tensor[] profiles = [.. before];
        foreach (var mode in Enumerable.Range(1, profiles.Length - 1).Append(0))
        {
            if (tensor.size(mode + 1) > 1)
            {
                profiles[mode] = UnitLength(tensor.Project(profiles, except: mode).view(tensor.size(0), -1, 1));
            }
        }

        return profiles;
    }

    /// <summary>[batch, length, …] with a norm of 1 along the length. Zeros stay zeros.</summary>
    private static Tensor UnitLength(Tensor vectors) => (vectors * vectors.Squared().sum(1, keepdim: true).rsqrt()).FiniteOr(0);
}
