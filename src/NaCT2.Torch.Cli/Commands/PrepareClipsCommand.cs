using NaCT2.Torch.Data.Preparation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 prepare clips</c>.</summary>
internal sealed class PrepareClipsCommand(Verb verb, Terminal terminal)
{
    private readonly Argument<string> _videos = verb.Takes("VIDEOS", "A folder of videos.");
    private readonly Argument<string> _ranges = verb.Takes(
        "RANGES",
        "Lines of 'name frames 1-95, 96-185', or a table of video, first frame and last frame. Frames count from 1."
    );
    private readonly Option<int?> _frames = verb.Option<int?>("--frames", "The evenly spaced frames in a clip. The default is 4.", "N");
    private readonly PreparedSampleOptions _samples = new(verb, usualSide: 4);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "clips",
            "Cut ranges of frames from videos, as small grey clips. Needs ffmpeg.",
            "prepare clips videos/ 00sequences.txt --frames 4 --size 4,4 --out clips/"
        );
        verb.SetAction(new PrepareClipsCommand(verb, terminal).Run);
        return verb;
    }

    private void Run(ParseResult parsed)
    {
        var output = _samples.Output(parsed);
        var (height, width) = _samples.Size(parsed);
        var sampler = new ClipSampler
        {
            Frames = parsed.GetValue(_frames) ?? 4,
            Height = height,
            Width = width,
        };

        var folder = parsed.GetRequiredValue(_videos);
        var list = parsed.GetRequiredValue(_ranges);
        var (videos, absent) = ClipList.Read(list, folder);
        Require.That(
            videos.Length > 0,
            $"{folder} has none of the videos that {list} names, such as {absent.FirstOrDefault()}. Give their folder."
        );
        if (absent.Length > 0)
        {
            terminal.Warn($"{absent.Length} videos of the list are not in {folder}, and are left out: {Text.List(absent)}.");
        }

        Clip[] CutAll(IProgress<FitProgress>? progress)
        {
            List<Clip> clips = [];
            foreach (var (index, video) in videos.Index())
            {
                progress?.Report(new FitProgress("Decoding", (double)index / videos.Length));
                var (frames, problems) = sampler.SampleWhatIsThere(video.Video, video.Ranges, terminal.Cancellation);
                foreach (var (range, problem) in problems.Index())
                {
                    clips.Add(new Clip(new PreparedSample($"{video.Name}_{range}", frames.select(0, range)), problem));
                }
            }

            return [.. clips];
        }

        var whole = _samples.WithoutProblems(parsed, terminal, terminal.WithProgress(CutAll), clip => clip.Problem);
        PreparedSampleOptions.Save(output, Array.ConvertAll(whole, clip => clip.Sample), terminal);
    }

    /// <summary>One range of a video, and what it lacks, if anything.</summary>
    private sealed record Clip(PreparedSample Sample, string? Problem);
}
