namespace NaCT2.Torch.Data.Imaging;

/// <summary>How the images of one data set become levels. A model keeps it, so that later images are on the same scale.</summary>
/// <param name="Depth">The bits of a level, which every image must have. Null cuts PNG to 8.</param>
/// <param name="Ground">What shows through where an image is transparent: 0 for black, 1 for white. Null ignores transparency.</param>
/// <param name="Origin">What set the depth, for a message.</param>
internal sealed record ImageLevels(int? Depth, int? Ground, string Origin = "the model's images")
{
    /// <summary>Whether an array of four channels that tifffile saved keeps them all. Otherwise the fourth is opacity.</summary>
    public bool KeepsFourthChannel { get; init; }

    /// <summary>How a model that has no note of its images got them.</summary>
    public static ImageLevels Cut { get; } = new(null, null);
}
