using System.Reflection;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>A <see cref="Scalar"/> that TorchSharp makes by itself can be finalized while libtorch reads it: see <see cref="Arithmetic"/>.</summary>
public class ScalarLifetimeTests
{
    private static readonly Assembly[] Product =
    [
        typeof(TensorModel).Assembly,
        typeof(DataSource).Assembly,
        typeof(ModelReport).Assembly,
        typeof(Simulation).Assembly,
        typeof(Cli.App).Assembly,
    ];

    [Fact]
    public void Only_Arithmetic_reaches_a_call_that_makes_a_scalar()
    {
        var types = Product.SelectMany(assembly => assembly.GetTypes());
        AssertNoneMakesAScalar(types.Where(type => CompiledCode.Outermost(type) != typeof(Arithmetic)));
    }

    [Fact]
    public void No_test_that_runs_beside_others_reaches_such_a_call() => AssertNoneMakesAScalar(SideBySideTests.Types);

    [Fact]
    public void The_scan_finds_the_scalar_inside_square() => Assert.True(MakesScalar(typeof(Tensor).GetMethod("square"), []));

    private static void AssertNoneMakesAScalar(IEnumerable<Type> types)
    {
        var calls =
            from type in types
            from method in CompiledCode.Methods(type)
            from callee in CompiledCode.Callees(method)
            where MakesScalar(callee, [])
            select $"{CompiledCode.Outermost(type).Name}.{method.Name} calls {callee.Name}";
        var offenders = calls.Distinct().Order().ToList();
        Assert.True(offenders.Count == 0, string.Join("\n", offenders));
    }

    private static bool MakesScalar(MethodBase method, HashSet<MethodBase> seen)
    {
        var isTorchSharps = method.Module == typeof(Tensor).Module;
        if (!isTorchSharps || !seen.Add(method))
        {
            return false;
        }

        var returnsScalar = (method as MethodInfo)?.ReturnType == typeof(Scalar);
        return returnsScalar || CompiledCode.Callees(method).Any(callee => MakesScalar(callee, seen));
    }
}
