using System.Text.Json;
using System.Text.Json.Serialization;

namespace NaCT2.Torch;

/// <summary>An estimator as JSON: its tag from <see cref="MethodCatalog"/>, and then its options.</summary>
internal sealed class EstimatorConverter : JsonConverter<TensorEstimator>
{
    private const string TagName = "estimator";

    public override TensorEstimator? Read(ref Utf8JsonReader reader, Type typeToConvert, JsonSerializerOptions options)
    {
        var element = JsonElement.ParseValue(ref reader);
        var tag = element.ValueKind == JsonValueKind.Object && element.TryGetProperty(TagName, out var value) ? value.ToString() : null;
        return (TensorEstimator?)element.Deserialize(MethodCatalog.TypeOf(tag) ?? throw new JsonException($"there is no estimator '{tag}'"), options);
    }

    public override void Write(Utf8JsonWriter writer, TensorEstimator value, JsonSerializerOptions options)
    {
        writer.WriteStartObject();
        writer.WriteString(TagName, MethodCatalog.TagOf(value));
        foreach (var property in JsonSerializer.SerializeToElement(value, value.GetType(), options).EnumerateObject())
        {
            property.WriteTo(writer);
        }

        writer.WriteEndObject();
    }
}
