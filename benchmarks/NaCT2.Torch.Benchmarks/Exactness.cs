using NaCT2.Torch.Tests;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The default beside the exact tuned ridge, on many more ill-conditioned problems than the tests draw.</summary>
internal static class Exactness
{
    private const double Limit = 1.2;

    public static int Run(int first, int count)
    {
        List<double> ratios = [];
        foreach (var design in Enumerable.Range(first, count).Select(HardDesign.Draw))
        {
            ratios.Add(design.LossOverRidge(new Na0ct2Regression()));
            if (ratios[^1] > Limit)
            {
                Console.WriteLine($"{ratios[^1]:F2} for {design}");
            }
        }

        Console.WriteLine(
            $"The test loss over the ridge's has a geometric mean of {SuiteResult.GeometricMean(ratios):F3}, "
                + $"and is above {Limit} in {ratios.Count(ratio => ratio > Limit)} of {count} problems."
        );
        return 0;
    }
}
