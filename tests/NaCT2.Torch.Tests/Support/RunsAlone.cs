namespace NaCT2.Torch.Tests;

/// <summary>The collection of test classes that run one at a time, after all others have ended. The others run side by side.</summary>
/// <remarks>
/// A class joins it by <c>[Collection(nameof(RunsAlone))]</c> if it changes or measures what the whole process shares, or runs
/// code that makes a scalar which nothing keeps alive, as TorchSharp's optimizers do. <see cref="SideBySideTests"/> and
/// <see cref="ScalarLifetimeTests"/> find the classes that must.
/// </remarks>
[CollectionDefinition(nameof(RunsAlone), DisableParallelization = true)]
public sealed class RunsAlone
{
    /// <summary>Whether a type is a class of this collection, or is nested in one, as its lambdas are.</summary>
    public static bool Includes(Type type) =>
        CompiledCode
            .Outermost(type)
            .CustomAttributes.Any(attribute =>
                attribute.AttributeType == typeof(CollectionAttribute) && attribute.ConstructorArguments[0].Value is nameof(RunsAlone)
            );
}
