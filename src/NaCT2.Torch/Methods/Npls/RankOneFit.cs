using System.Runtime.CompilerServices;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Methods.Npls;

/// <summary>The best fit of rank one to the covariances of y with X, by the higher-order power method. It has a profile of unit length for each mode.</summary>
/// <remarks>The sweeps are many and small, so they run on spans.</remarks>
/// <param name="OutputProfile">That of the outputs, [batch, 1, outputs].</param>
/// <param name="Loading">The outer product of those of X's modes, [batch, 1, entries].</param>
/// <param name="Unconverged">Whether each member's profiles were still moving when the sweeps ran out.</param>
internal sealed record RankOneFit(Tensor OutputProfile, Tensor Loading, bool[] Unconverged)
{
    // The method is slow only where two patterns are about equally strong.
    private const int MaxSweeps = 10_000;

    // A member that ends within this multiple of the tolerance is not worth a warning.
    private const double ToleranceMargin = 1e3;

    // The start is the first output's pattern. This share of all outputs' sum stands in for it where that output has none.
    private const double FallbackShare = 1e-9;

    /// <param name="covariances">[batch, outputs, entries].</param>
    /// <param name="shape">A sample's shape.</param>
    /// <param name="tolerance">The change in a profile's entries at which a member is done.</param>
    public static RankOneFit Of(Tensor covariances, long[] shape, double tolerance)
    {
        var rows = covariances.flatten(1);
        var unitRows = (rows * rows.Squared().sum(1, keepdim: true).rsqrt()).FiniteOr(0);
        var tensors = unitRows.ReadRows();
        var profiles = StartingProfiles(unitRows.view([tensors.Length, covariances.size(1), .. shape]), shape.Length);
        var changes = Workers.Map(tensors.Length, CPU, member => Converge(tensors[member], profiles[member], tolerance));

        var outputProfile = Host.UploadRows(profiles.Select(ofMember => ofMember[0]), covariances.device);
        var loading = Host.UploadRows(profiles.Select(ofMember => OuterProduct(ofMember.AsSpan(1))), covariances.device);
        var unconverged = Array.ConvertAll(changes, change => change > ToleranceMargin * tolerance);
        return new RankOneFit(outputProfile.unsqueeze(1), loading.unsqueeze(1), unconverged);
    }

    /// <summary>The first output, and the leading singular vector of each mode of its covariances: [member][mode][position].</summary>
    /// <param name="tensor">[batch, outputs, …shape].</param>
    /// <param name="order">The number of X's modes.</param>
    private static double[][][] StartingProfiles(Tensor tensor, int order)
    {
        var firstOutput = tensor.narrow(1, 0, 1).Plus(tensor.sum(1, keepdim: true).Times(FallbackShare));
        var byMode = new double[order + 1][][];
        byMode[0] = eye(1, tensor.size(1), float64, CPU).expand(tensor.size(0), -1).ReadRows();

        // The first mode's is fitted first, from the others, so it needs no start of its own.
        byMode[1] = zeros([tensor.size(0), tensor.size(2)], float64, CPU).Plus(1).ReadRows();
        for (var mode = 2; mode <= order; mode++)
        {
            byMode[mode] = Tucker.LeadingVectors(firstOutput.Unfold(mode), 1).ReadRows();
        }

        return [.. Enumerable.Range(0, byMode[0].Length).Select(member => Array.ConvertAll(byMode, ofMode => ofMode[member]))];
    }

    /// <summary>Fits each profile with the others held: those of X's modes in turn, and that of the outputs last. Gives the last sweep's largest change.</summary>
    private static double Converge(double[] tensor, double[][] profiles, double tolerance)
    {
        var change = double.PositiveInfinity;
        for (var sweep = 0; sweep < MaxSweeps && change > tolerance; sweep++)
        {
            change = 0;
            for (var turn = 1; turn <= profiles.Length; turn++)
            {
                var mode = turn % profiles.Length;
                if (profiles[mode].Length > 1)
                {
                    var profile = BestProfile(tensor, profiles, mode);
                    change = Math.Max(change, LargestDifference(profile, profiles[mode]));
                    profiles[mode] = profile;
                }
            }
        }

        return change;
    }

    /// <summary>The tensor summed against the profiles of all other modes, at unit length. Zeros stay zeros.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double[] BestProfile(double[] tensor, double[][] profiles, int mode)
    {
        // The modes before this one go first, since they take long runs of the tensor.
        var rest = tensor;
        foreach (var earlier in profiles.AsSpan(0, mode))
        {
            var summed = new double[rest.Length / earlier.Length];
            for (var position = 0; position < earlier.Length; position++)
            {
                Spans.AddScaled(summed, earlier[position], rest.AsSpan(position * summed.Length, summed.Length));
            }

            rest = summed;
        }

        var later = OuterProduct(profiles.AsSpan(mode + 1));
        var profile = new double[profiles[mode].Length];
        for (var position = 0; position < profile.Length; position++)
        {
            profile[position] = Spans.Dot(rest.AsSpan(position * later.Length, later.Length), later);
        }

        var norm = Math.Sqrt(Spans.Dot(profile, profile));
        return norm > 0 ? Array.ConvertAll(profile, value => value / norm) : profile;
    }

    /// <summary>Flattened, with the last profile's index fastest.</summary>
    [MethodImpl(MethodImplOptions.AggressiveOptimization)]
    private static double[] OuterProduct(ReadOnlySpan<double[]> profiles)
    {
        double[] product = [1];
        for (var mode = profiles.Length - 1; mode >= 0; mode--)
        {
            var wider = new double[profiles[mode].Length * product.Length];
            for (var position = 0; position < profiles[mode].Length; position++)
            {
                Spans.AddScaled(wider.AsSpan(position * product.Length, product.Length), profiles[mode][position], product);
            }

            product = wider;
        }

        return product;
    }

    private static double LargestDifference(double[] left, double[] right)
    {
        var largest = 0.0;
        for (var position = 0; position < left.Length; position++)
        {
            largest = Math.Max(largest, Math.Abs(left[position] - right[position]));
        }

        return largest;
    }
}
