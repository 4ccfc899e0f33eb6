using System.Text.Json;
using System.Text.Json.Serialization.Metadata;
using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Cli;

/// <summary>The JSON that commands print and write. Its warnings and failures name flags, and all other text is left as it is.</summary>
internal static class JsonOutput
{
    /// <summary>The properties that hold a library's message, or a list of them.</summary>
    private static readonly string[] MessageProperties = ["warnings", "failure", "problem"];

    public static JsonSerializerOptions Options { get; } =
        new(Json.Indented) { TypeInfoResolver = new DefaultJsonTypeInfoResolver { Modifiers = { RewriteMessages, KeepClippedKey } } };

    /// <summary>It sees the properties of types, and not the keys of dictionaries, which may be a user's labels.</summary>
    private static void RewriteMessages(JsonTypeInfo type)
    {
        foreach (var property in type.Properties)
        {
            if (MessageProperties.Contains(property.Name) && property.Get is { } read)
            {
                property.Get = owner => WithFlags(read(owner));
            }
        }
    }

    /// <summary>Scripts read <c>clipped.count</c> of every fit of the default and the blend, so one without fences says that it clipped nothing.</summary>
    private static void KeepClippedKey(JsonTypeInfo type)
    {
        if (type.Type == typeof(FitSummary))
        {
            var clipped = type.Properties.Single(property => property.PropertyType == typeof(ChangedValues) && property.Name == "clipped");
            clipped.Get = owner => ((FitSummary)owner).Clipped ?? (((FitSummary)owner).Settings.Weights is null ? null : new ChangedValues());
        }
    }

    private static object? WithFlags(object? value) =>
        value switch
        {
            string message => OptionFlags.Rewrite(message),
            IReadOnlyList<string> messages => messages.Select(OptionFlags.Rewrite).ToArray(),
            _ => value,
        };
}
