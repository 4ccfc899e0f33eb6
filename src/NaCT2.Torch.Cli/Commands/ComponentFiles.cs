using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What <c>export --map components</c> writes.</summary>
internal static class ComponentFiles
{
    private const double LargestStack = 1e9;

    /// <summary>A row for each position of each profile.</summary>
    public static IEnumerable<IEnumerable<object?>> Rows(StoredModel model, TensorComponent[] components)
    {
        var names = model.ModeNames;
        object Position(int mode, int at) => mode == 0 && model.Summary.OutputNames is { } outputs ? outputs[at] : at;
        return (
            from component in components.Index()
            from profile in component.Item.Profiles.Index()
            from value in profile.Item.Index()
            select (object?[])
                [component.Index + 1, component.Item.Weight, component.Item.Share, names[profile.Index], Position(profile.Index, value.Index), value.Item]
        ).Prepend(["component", "weight", "share", "mode", "position", "profile"]);
    }

    /// <summary>Each component's part of the coefficients, in the data's units: [components, …their shape].</summary>
    public static HostArray Stack(StoredModel model, TensorComponent[] components)
    {
        var (shape, scale) = (model.Coefficients.Shape, model.Find(ArrayNames.EntryScale)?.Values ?? [1]);
        var bytes = 8.0 * components.Length * shape.Product();
        Require.That(components.Length > 0, "The model has no components, as all its coefficients are 0. Choose another map.");
        Require.That(
            bytes <= LargestStack,
            $"The {components.Length} components would take {Text.Bytes(bytes)}. Write the leading ones with --components, or their profiles to a .csv file."
        );
        IEnumerable<double> Part(TensorComponent component) =>
            component.Outer(Enumerable.Range(0, shape.Length)).Select((value, at) => component.Weight * value / scale[at % scale.Length]);
        return new HostArray([components.Length, .. shape], [.. components.SelectMany(Part)]);
    }
}
