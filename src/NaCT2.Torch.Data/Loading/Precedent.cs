using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What earlier data were like, which later data must match.</summary>
internal sealed record Precedent(long[] Shape, IReadOnlyList<string>? ClassLabels, Annotations Annotations)
{
    /// <summary>The family, where Y has to be read for it.</summary>
    public Family? Family { get; init; }

    /// <summary>The names of joint responses.</summary>
    public IReadOnlyList<string>? Responses { get; init; }

    /// <summary>The outcomes of a model that has several, which a Y of several columns must match.</summary>
    public StoredOutcomes? Outcomes { get; init; }

    /// <summary>Whether the earlier data are those of a model, and not the first set of the same command.</summary>
    public bool IsModel { get; init; }

    /// <summary>The entries that counted, if not all.</summary>
    public EntryMask? Mask { get; init; }

    /// <summary>Whether gaps in X are filled in.</summary>
    public bool FillsMissing { get; init; }

    /// <summary>What the reader of the earlier data noted under a key, if anything.</summary>
    public T? Recall<T>(string key)
        where T : class
    {
        try
        {
            return Annotations.Text.GetValueOrDefault(key) is { } json
                ? System.Text.Json.JsonSerializer.Deserialize<T>(json, Json.Compact)
                : null;
        }
        catch (System.Text.Json.JsonException error)
        {
            throw new ArgumentException(Files.Damaged("The model", $"its note of the {key} cannot be read"), error);
        }
    }

    public static Precedent? Of(TensorModel? model) =>
        model is null
            ? null
            : new(model.State.SampleShape, model.Summary.ClassLabels, model.State.Annotations)
            {
                IsModel = true,
                Family = model.Summary.Family,
                Responses = model.Summary.ResponseNames,
                Mask = model.State.Transforms.Find<Masking>()?.Mask,
                FillsMissing = model.State.Transforms.Any(transform => transform.TakesGaps),
            };
}
