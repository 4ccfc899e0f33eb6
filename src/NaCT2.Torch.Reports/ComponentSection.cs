using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>The part of a report that draws the leading components, a row each.</summary>
internal sealed class ComponentSection(StoredModel model)
{
    public const int UsualCount = 4;

    private const int Height = 230;

    private readonly ModeKind[] _kinds = [.. model.Outputs > 1 ? [ModeKind.Unordered] : (ModeKind[])[], .. ModeKinds.Of(model)];
    private readonly string[] _names = model.ModeNames();

    public void AddTo(Page page, int count)
    {
        var all = model.Components();
        if (all.Length == 0 || !model.IsLinear || model.Factors.Count(factor => factor.Shape[0] > 1) < 2)
        {
            return;
        }

        var shown = all.Take(count).ToArray();
        var which =
            shown.Length == all.Length
                ? ""
                : $" The leading {shown.Length} carry {Text.Percent(shown.Sum(one => one.Share))} of the predictor, and {page.Wording.AllComponents}.";
        var scaled = model.Scaling == Scaling.PerEntry ? " They apply to X with each entry divided by its deviation." : "";
        page.Heading("Components", isFromTraining: true)
            .Paragraphs(
                $"The coefficients are {(all.Length == 1 ? "one component" : $"the sum of {all.Length} components")}. A component is a weight times the product of one profile along each mode.{scaled}{which}",
                "Each profile is drawn with its largest value upwards, and the weight has the sign."
                    + (shown.Any(one => one.Share < 0) ? " A component with a share below 0 cancels noise in the others." : "")
            );
        foreach (var (at, component) in shown.Index())
        {
            page.Subheading(
                    $"Component {at + 1}: {Text.Percent(component.Share)} of the predictor, with weight {Text.Number(component.Weight, 3)}"
                )
                .Row(Figures(component, at + 1));
        }
    }

    private IEnumerable<Figure> Figures(TensorComponent component, int number)
    {
        var spatial = _kinds.Select(kind => kind == ModeKind.Spatial).Positions();
        foreach (var mode in _kinds.Select((kind, at) => kind != ModeKind.Spatial && component.Profiles[at].Count > 1).Positions())
        {
            var (name, title, profile) = ($"component-{number}-mode-{mode}", $"Along {_names[mode]}", component.Profiles[mode].ToArray());
            var line = new Series("", [.. profile.Select((_, at) => (double)at)], profile);
            var zero = new Series("", [0, profile.Length - 1], [0, 0]) { IsGuide = true };
            var figure =
                _kinds[mode] == ModeKind.Ordered
                    ? Plots.Of(new Chart(name, title, _names[mode], "profile", [line, zero]))
                    : Plots.Bars(name, title, _names[mode], profile, mode == 0 ? model.Summary.OutputNames : null);
            yield return figure with
            {
                Height = Height,
            };
        }

        if (spatial.Length > 0)
        {
            var isWhole = spatial.Length == model.SampleShape.Length;

            // Apart, the first profile and the product of the others are far smaller than the picture.
            var (rows, rest) = (component.Profiles[spatial[0]], component.Outer(spatial[1..]));
            yield return new Montage(
                [.. spatial.Select(mode => (long)component.Profiles[mode].Count)],
                isWhole ? Direction.Of(model) : null,
                isWhole ? model.Mask?.Values : null
            ).HeatMap(
                $"component-{number}-space",
                $"Over {string.Join(" × ", spatial.Select(mode => _names[mode]))}",
                "",
                at => rows[at / rest.Length] * rest[at % rest.Length],
                signed: true
            );
        }
    }
}
