using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Data;

/// <summary>How the images of one data set become levels. A model keeps it, so that later images are on the same scale.</summary>
/// <param name="Depth">The bits of a level, which every image must have. Null cuts PNG to 8.</param>
/// <param name="Ground">What shows through where an image is transparent: 0 for black, 1 for white. Null ignores transparency.</param>
/// <param name="Origin">What set the depth, for a message.</param>
internal sealed record ImageLevels(int? Depth, int? Ground, string Origin = "the model's images")
{
    private const string Key = "images";

    /// <summary>How a model that has no note of its images got them.</summary>
    public static ImageLevels Cut { get; } = new(null, null);

    public static ImageLevels For(string[] files, DataSource source, Precedent? precedent, Annotations annotations, List<string> notes)
    {
        if (Array.Find(files, Images.IsImage) is not { } first)
        {
            return Cut;
        }

        var depth = Images.DepthOf(first);
        var levels = precedent is null ? new ImageLevels(depth, Images.GroundFor(first)) : precedent.Recall<ImageLevels>(Key) ?? Cut;
        if (TiffFile.IsTiff(first))
        {
            using var tiff = new TiffFile(first);
            notes.AddRange(
                tiff.IsColour && !source.Colour
                    ? [$"{first} is marked as a colour image, and is read as grey. Add --colour to keep red, green and blue."]
                    : []
            );
        }
        else if (levels.Depth is null && depth == 16)
        {
            notes.Add(
                $"The model was not fitted to 16-bit images, so those of {source.X} are cut to 8 bits. Fit it again to use their whole depth."
            );
        }

        annotations.Text[Key] = JsonSerializer.Serialize(new { levels.Depth, levels.Ground }, Json.Compact);
        return precedent is null ? levels with { Origin = first } : levels;
    }
}
