using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What <c>export --map components</c> writes: at most <paramref name="count"/> components of a model.</summary>
internal sealed class ComponentFiles(StoredModel model, int count)
{
    private const double LargestStack = 3e8;

    /// <summary>A row for each position of each profile, of the model or else of each outcome in turn.</summary>
    public IEnumerable<IEnumerable<object?>> Rows(StoredOutcomes? outcomes)
    {
        var names = model.ModeNames();
        object Position(int mode, int at) => mode == 0 && model.Summary.OutputNames is { } outputs ? outputs[at] : at;
        return (
            from outcome in outcomes?.All ?? [new StoredOutcome("", model, null)]
            from component in (outcome.Model?.Components() ?? []).Take(count).Index()
            from profile in component.Item.Profiles.Index()
            from value in profile.Item.Index()
            select (object?[])
                [
                    outcome.Name,
                    component.Index + 1,
                    component.Item.Weight,
                    component.Item.Share,
                    names[profile.Index],
                    Position(profile.Index, value.Index),
                    value.Item,
                ]
        )
            .Prepend(["outcome", "component", "weight", "share", "mode", "position", "profile"])
            .Select(row => row.Skip(outcomes is null ? 1 : 0));
    }

    /// <summary>Each component's part of the coefficients, in the data's units: [components, …their shape].</summary>
    public HostArray Stack()
    {
        var components = model.Components().Take(count).ToArray();
        var (shape, scale) = (model.Coefficients.Shape, model.EntryScale?.Values ?? [1]);
        var bytes = 8.0 * components.Length * shape.Product();
        Require.That(components.Length > 0, "The model has no components, as all its coefficients are 0. Choose another map.");
        Require.That(
            bytes <= LargestStack,
            $"The {components.Length} components would take {Text.Bytes(bytes)}. Write the leading ones with --components, or their profiles to a .csv file."
        );
        var (values, at) = (new double[components.Length * shape.Product()], 0);
        foreach (var component in components)
        {
            var rest = component.Outer(Enumerable.Range(1, shape.Length - 1));
            foreach (var first in component.Profiles[0])
            {
                foreach (var value in rest)
                {
                    values[at] = component.Weight * first * value / scale[at % scale.Length];
                    at++;
                }
            }
        }

        model.KeepInsideMask(values);
        return new HostArray([components.Length, .. shape], values);
    }
}
