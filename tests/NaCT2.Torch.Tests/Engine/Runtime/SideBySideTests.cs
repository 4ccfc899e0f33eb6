using System.Reflection;

namespace NaCT2.Torch.Tests;

/// <summary>Test classes run side by side, but for those of <see cref="RunsAlone"/>.</summary>
public class SideBySideTests
{
    // The examples are written as a user would write them, and so only a class that runs alone may call them.
    private static readonly Type[] ExampleTypes = [typeof(Examples.FirstFit), typeof(global::Examples.InYourNetwork)];

    /// <summary>What changes or measures the whole process, and the optimizers' step, whose scalars no scan of its caller sees.</summary>
    private static readonly HashSet<string> ProcessWideCalls =
    [
        "Console.SetError",
        "Console.SetOut",
        "Environment.set_CurrentDirectory",
        "Environment.SetEnvironmentVariable",
        "GC.Collect",
        "GC.TryStartNoGCRegion",
        "Optimizer.step",
        "random.manual_seed",
        "StandIn.Count",
        "Tensor.get_TotalCount",
        "torch.manual_seed",
        "torch.set_default_device",
        "torch.set_default_dtype",
        "torch.set_num_threads",
    ];

    /// <summary>The types of this assembly whose code may run while another test does.</summary>
    internal static IEnumerable<Type> Types =>
        typeof(SideBySideTests)
            .Assembly.GetTypes()
            .Where(type => !RunsAlone.Includes(type) && !ExampleTypes.Contains(CompiledCode.Outermost(type)));

    [Fact]
    public void Only_a_class_that_runs_alone_touches_what_the_whole_process_shares()
    {
        var calls =
            from type in Types
            from method in CompiledCode.Methods(type)
            from callee in CompiledCode.Callees(method)
            where MustRunAlone(callee)
            select $"{CompiledCode.Outermost(type).Name}.{method.Name} calls {callee.Name}";
        var offenders = calls.Distinct().Order().ToList();
        Assert.True(offenders.Count == 0, string.Join("\n", offenders));
    }

    /// <summary>The helpers of a class that runs alone count too, since no scan looks into them.</summary>
    private static bool MustRunAlone(MethodBase method)
    {
        var type = method.DeclaringType;
        return ProcessWideCalls.Contains($"{type.Name}.{method.Name}") || ExampleTypes.Contains(type) || RunsAlone.Includes(type);
    }
}
