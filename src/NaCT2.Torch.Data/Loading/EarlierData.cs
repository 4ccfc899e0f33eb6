using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What the data were like that later data must match: those that a model was fitted to, or the first set of the same command.</summary>
/// <param name="Shape">The shape of a sample.</param>
/// <param name="ClassLabels">The labels of the classes from 0 on, if Y had any.</param>
/// <param name="Annotations">What their reader remembered.</param>
internal sealed record EarlierData(long[] Shape, IReadOnlyList<string>? ClassLabels, Annotations Annotations)
{
    /// <summary>The family, where Y has to be read for it.</summary>
    public Family? Family { get; init; }

    /// <summary>The names of joint responses.</summary>
    public IReadOnlyList<string>? Responses { get; init; }

    /// <summary>The outcomes of a model that has several, which a Y of several columns must match.</summary>
    public StoredOutcomes? Outcomes { get; init; }

    /// <summary>Whether they are those of a model, and not the first set of the same command.</summary>
    public bool IsModel { get; init; }

    /// <summary>Whether gaps in X are filled in.</summary>
    public bool FillsMissing { get; init; }

    /// <summary>The mask that their samples had, if any.</summary>
    public EntryMask? Mask { get; init; }

    public static EarlierData Of(TensorModel model) =>
        new(model.State.SampleShape, model.Summary.ClassLabels, model.State.Annotations)
        {
            IsModel = true,
            Family = model.Summary.Family,
            Responses = model.Summary.ResponseNames,
            Mask = model.State.Transforms.Find<Masking>()?.Mask,
            FillsMissing = model.State.Transforms.Any(transform => transform.TakesGaps),
        };

    /// <summary>What their reader remembered under a key, if anything.</summary>
    public T? Recall<T>(string key)
        where T : class
    {
        if (!Annotations.Text.TryGetValue(key, out var json) || json is null)
        {
            return null;
        }

        try
        {
            return JsonSerializer.Deserialize<T>(json, Json.Compact);
        }
        catch (JsonException error)
        {
            throw new ArgumentException(Files.Damaged("The model", $"its note of the {key} cannot be read"), error);
        }
    }
}
