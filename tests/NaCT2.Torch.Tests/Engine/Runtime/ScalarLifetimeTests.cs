using System.Reflection;
using System.Reflection.Emit;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>A <see cref="Scalar"/> that TorchSharp makes by itself can be finalized while libtorch reads it: see <see cref="Arithmetic"/>.</summary>
public class ScalarLifetimeTests
{
    private const BindingFlags Declared =
        BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.Instance | BindingFlags.Static | BindingFlags.DeclaredOnly;

    private static readonly Assembly[] Assemblies =
    [
        typeof(TensorModel).Assembly,
        typeof(DataSource).Assembly,
        typeof(Simulation).Assembly,
        typeof(Cli.App).Assembly,
    ];

    private static readonly Dictionary<short, OpCode> Codes = typeof(OpCodes)
        .GetFields()
        .Select(field => (OpCode)field.GetValue(null))
        .ToDictionary(code => code.Value);

    [Fact]
    public void Only_Arithmetic_reaches_a_call_that_makes_a_scalar()
    {
        var offenders = (
            from assembly in Assemblies
            from type in assembly.GetTypes()
            where (type.DeclaringType ?? type) != typeof(Arithmetic)
            from method in type.GetMethods(Declared).Concat<MethodBase>(type.GetConstructors(Declared))
            from callee in Callees(method)
            where MakesScalar(callee, [])
            select $"{callee.Name} in {(type.DeclaringType ?? type).Name}"
        )
            .Distinct()
            .Order();

        Assert.True(!offenders.Any(), string.Join("\n", offenders));
    }

    [Fact]
    public void The_scan_finds_the_scalar_inside_square() => Assert.True(MakesScalar(typeof(Tensor).GetMethod("square"), []));

    private static bool MakesScalar(MethodBase method, HashSet<MethodBase> seen) =>
        method.Module == typeof(Tensor).Module
        && seen.Add(method)
        && ((method as MethodInfo)?.ReturnType == typeof(Scalar) || Callees(method).Any(callee => MakesScalar(callee, seen)));

    private static IEnumerable<MethodBase> Callees(MethodBase method)
    {
        var body = method.GetMethodBody()?.GetILAsByteArray() ?? [];
        for (var at = 0; at < body.Length;)
        {
            var code = Codes[body[at] == 0xFE ? (short)(0xFE00 | body[at + 1]) : body[at]];
            at += code.Size;
            if (code.OperandType == OperandType.InlineMethod)
            {
                yield return method.Module.ResolveMethod(
                    BitConverter.ToInt32(body, at),
                    method.DeclaringType.GetGenericArguments(),
                    method.IsGenericMethod ? method.GetGenericArguments() : null
                );
            }

            at += code.OperandType switch
            {
                OperandType.InlineNone => 0,
                OperandType.ShortInlineBrTarget or OperandType.ShortInlineI or OperandType.ShortInlineVar => 1,
                OperandType.InlineVar => 2,
                OperandType.InlineI8 or OperandType.InlineR => 8,
                OperandType.InlineSwitch => 4 + (4 * BitConverter.ToInt32(body, at)),
                _ => 4,
            };
        }
    }
}
