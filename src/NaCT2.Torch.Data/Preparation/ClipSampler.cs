using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Preparation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Makes clips from a video: evenly spaced grey frames, averaged by area to a small size, with levels from 0 to 1.</summary>
/// <remarks>It needs <c>ffmpeg</c> on the PATH.</remarks>
public sealed record ClipSampler
{
    /// <summary>How many frames a clip has. The first and the last of its range are among them.</summary>
    public int Frames { get; init; } = 4;

    /// <summary>The rows of a frame.</summary>
    public int Height { get; init; } = 4;

    /// <summary>The columns of a frame.</summary>
    public int Width { get; init; } = 4;

    /// <summary>One clip for each range.</summary>
    /// <param name="video">A video file.</param>
    /// <param name="ranges">Frame numbers, counting from 1, with both ends included.</param>
    /// <param name="cancellation">Stops the decoding.</param>
    /// <returns>[ranges, frames, height, width], as float32.</returns>
    /// <exception cref="ArgumentException">The video cannot be decoded, or lacks a range.</exception>
    public Tensor Sample(string video, IReadOnlyList<(int First, int Last)> ranges, CancellationToken cancellation = default)
    {
        using var scope = NewDisposeScope();
        var (clips, lacking) = SampleWhatIsThere(video, ranges, cancellation);
        Require.That(lacking.All(problem => problem is null), $"{string.Join(" ", lacking.OfType<string>())} Correct the range.");
        return scope.MoveToOuter(clips);
    }

    /// <summary>The clips, and for each range that the video lacks a sentence that says so.</summary>
    internal (Tensor Clips, string?[] Lacking) SampleWhatIsThere(
        string video,
        IReadOnlyList<(int First, int Last)> ranges,
        CancellationToken cancellation
    )
    {
        int[] size = [Frames, Height, Width];
        Require.That(
            size.Min() >= 1 && size.Max() <= 4096,
            $"A clip of {Frames} frames of {Height} × {Width} was asked for. Give from 1 to 4096 of each."
        );
        Require.That(ranges.Count > 0, $"No range of {video} was asked for. Give at least one.");
        Files.CheckLimit(4.0 * ranges.Count * Frames * Height * Width, $"The clips of {video}");
        var clips = zeros([ranges.Count, Frames, Height, Width], float32, CPU);
        var wanted = ranges
            .Index()
            .SelectMany(range => Enumerable.Range(0, Frames).Select(frame => (Range: range.Index, Frame: frame)))
            .ToLookup(use =>
                ranges[use.Range].First + (((long)ranges[use.Range].Last - ranges[use.Range].First) * use.Frame / Math.Max(Frames - 1, 1))
            );
        var (length, skipped) = Ffmpeg.Decode(
            video,
            Math.Max(1, ranges.Max(range => range.Last)),
            (number, frame) =>
            {
                foreach (var use in wanted[number])
                {
                    clips.select(0, use.Range).select(0, use.Frame).copy_(Images.ResizeByArea(frame, Height, Width).Times(1.0 / 255));
                }
            },
            cancellation
        );
        // A range is still sound if the video can be decoded as far as its end.
        bool IsShifted(int last) => skipped && Ffmpeg.Decode(video, last, (_, _) => { }, cancellation).Skipped;
        return (
            clips,
            [
                .. ranges.Select(range =>
                    range.First < 1 || range.Last < range.First
                        ? $"{Path.GetFileName(video)} has no frames {range.First}-{range.Last}: a range runs upwards from 1."
                    : IsShifted(range.Last)
                        ? $"{Path.GetFileName(video)} has frames before {range.Last} that cannot be decoded, so {range.First}-{range.Last} would be other frames. Repair the video."
                    : range.Last > length
                        ? $"{Path.GetFileName(video)} has no frames {range.First}-{range.Last}: it ends at frame {length}."
                    : null
                ),
            ]
        );
    }
}
