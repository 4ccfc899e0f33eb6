using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Settles how the images of one data set become levels, and notes it for the model.</summary>
internal static class ImageSets
{
    private const string Key = "images";

    public static ImageLevels Levels(string[] files, DataSource source, Precedent? precedent, Annotations annotations, List<string> notes)
    {
        if (Array.Find(files, Images.IsImage) is not { } first)
        {
            return ImageLevels.Cut;
        }

        var depth = Images.DepthOf(first);
        var levels = precedent is null
            ? new ImageLevels(depth, Images.GroundFor(first)) { KeepsFourthChannel = true }
            : precedent.Recall<ImageLevels>(Key) ?? ImageLevels.Cut;
        if (TiffFile.IsTiff(first))
        {
            using var tiff = new TiffFile(first, levels.KeepsFourthChannel);
            notes.AddRange(
                tiff.IsInverted ? [$"{first} is marked as having 0 for white, and is read as it is shown, with 0 for black."] : []
            );
            notes.AddRange(
                tiff.HasOpacity
                    ?
                    [
                        $"The fourth channel of {first} is marked as opacity, and is not kept as a channel. If it is a measurement, save the array with tifffile.imwrite.",
                    ]
                    : []
            );
            notes.AddRange(
                tiff.IsColour && !source.Colour
                    ? [$"{first} is marked as a colour image, and is read as grey. Add `Colour` to keep red, green and blue."]
                    : []
            );
        }
        else if (levels.Depth is null && depth == 16)
        {
            notes.Add(
                $"The model was not fitted to 16-bit images, so those of {source.X} are cut to 8 bits. Fit it again to use their whole depth."
            );
        }

        annotations.Text[Key] = JsonSerializer.Serialize(
            new
            {
                levels.Depth,
                levels.Ground,
                levels.KeepsFourthChannel,
            },
            Json.Compact
        );
        return precedent is null ? levels with { Origin = first } : levels;
    }
}
