using NaCT2.Torch.Arrays;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>What <c>export --map components</c> writes: at most <paramref name="count"/> components of a model.</summary>
internal sealed class ComponentFiles(StoredModel model, int count)
{
    private const double MostBytesOfStack = 3e8;

    /// <summary>A row for each position of each profile, of the model or else of each outcome in turn.</summary>
    public IEnumerable<IEnumerable<object?>> Rows(StoredOutcomes? outcomes)
    {
        object?[] header = ["component", "weight", "share", "mode", "position", "profile"];
        if (outcomes is null)
        {
            return RowsOf(model).Prepend(header);
        }

        IEnumerable<IEnumerable<object?>> RowsOfOutcome(StoredOutcome outcome) =>
            outcome.Model is null ? [] : RowsOf(outcome.Model).Select(row => row.Prepend(outcome.Name));
        return outcomes.All.SelectMany(RowsOfOutcome).Prepend(header.Prepend("outcome"));
    }

    /// <summary>Each component's part of the coefficients, in the data's units: [components, …their shape].</summary>
    public HostArray Stack()
    {
        var components = model.Components().Take(count).ToArray();
        var shape = model.Coefficients.Shape;
        var bytes = (double)sizeof(double) * components.Length * shape.Product();
        Require.That(components.Length > 0, "The model has no components, as all its coefficients are 0. Choose another map.");
        Require.That(
            bytes <= MostBytesOfStack,
            $"The {components.Length} components would take {Text.Bytes(bytes)}. Write the leading ones with --components, or their profiles to a .csv file."
        );

        var scale = model.EntryScale?.Values ?? [1];
        var values = new double[components.Length * shape.Product()];
        var position = 0;
        foreach (var component in components)
        {
            var otherModes = component.Outer(Enumerable.Range(1, shape.Length - 1));
            foreach (var first in component.Profiles[0])
            {
                foreach (var rest in otherModes)
                {
                    values[position] = component.Weight * first * rest / scale[position % scale.Length];
                    position++;
                }
            }
        }

        model.KeepInsideMask(values);
        return new HostArray([components.Length, .. shape], values);
    }

    private IEnumerable<object?[]> RowsOf(StoredModel fitted)
    {
        var modeNames = model.ModeNames();
        foreach (var (index, component) in fitted.Components().Take(count).Index())
        {
            foreach (var (mode, profile) in component.Profiles.Index())
            {
                // Classes or joint responses are the first mode, and have names.
                var labels = mode == 0 ? model.Summary.OutputNames : null;
                foreach (var (position, value) in profile.Index())
                {
                    object place = labels is null ? position : labels[position];
                    yield return [index + 1, component.Weight, component.Share, modeNames[mode], place, value];
                }
            }
        }
    }
}
