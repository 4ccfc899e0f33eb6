using NaCT2.Torch.Data.Imaging;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Settles how the images of one data set become levels. A model remembers it.</summary>
internal static class ImageSets
{
    private const string Key = "images";

    public static ImageLevels Levels(ReadContext context, string[] files)
    {
        if (Array.Find(files, Images.IsImage) is not { } first)
        {
            return ImageLevels.Cut;
        }

        var depth = Images.DepthOf(first);
        var levels = context.Earlier is null
            ? new ImageLevels(depth, Images.GroundFor(first)) { KeepsFourthChannel = true, Origin = first }
            : context.Recall<ImageLevels>(Key) ?? ImageLevels.Cut;
        if (TiffFile.IsTiff(first))
        {
            NoteTags(context, first, levels);
        }
        else if (levels.Depth is null && depth == 16)
        {
            context.Note(
                $"The model was not fitted to 16-bit images, so those of {context.Source.X} are cut to 8 bits. Fit it again to use their whole depth."
            );
        }

        // A model file holds no path, so the origin stays out.
        var remembered = new
        {
            levels.Depth,
            levels.Ground,
            levels.KeepsFourthChannel,
        };
        context.Remember(Key, remembered);
        return levels;
    }

    /// <summary>Tells of the tags of a TIFF file that change what its values become.</summary>
    private static void NoteTags(ReadContext context, string path, ImageLevels levels)
    {
        using var tiff = new TiffFile(path, levels.KeepsFourthChannel);
        if (tiff.IsInverted)
        {
            context.Note($"{path} is marked as having 0 for white, and is read as it is shown, with 0 for black.");
        }

        if (tiff.HasOpacity)
        {
            context.Note(
                $"The fourth channel of {path} is marked as opacity, and is not kept as a channel. If it is a measurement, save the array with tifffile.imwrite."
            );
        }

        if (tiff.IsColour && !context.Source.Colour)
        {
            context.Note($"{path} is marked as a colour image, and is read as grey. Add `Colour` to keep red, green and blue.");
        }
    }
}
