using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Seeded data for the tests and the benchmarks.</summary>
internal static class NormalTensor
{
    /// <summary>The stream's next standard normal values, as float64 on the CPU.</summary>
    public static Tensor Draw(RandomStream random, params long[] shape)
    {
        var values = new double[shape.Product()];
        random.FillNormal(values);
        return Host.Upload(values, CPU, shape);
    }
}
