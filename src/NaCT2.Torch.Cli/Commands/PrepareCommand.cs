using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Data.Preparation;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 prepare faces</c> and <c>nact2 prepare clips</c>.</summary>
internal static class PrepareCommand
{
    private const string PaperReference = "013a18";

    public static Verb Create(Terminal terminal)
    {
        Verb faces = Faces(terminal),
            clips = Clips(terminal);
        return new Verb("prepare", "Turn photographs or videos into samples.", faces.Examples[0], clips.Examples[0]) { faces, clips };
    }

    private static Verb Faces(Terminal terminal)
    {
        var verb = new Verb(
            "faces",
            "Align faces to a reference by their landmarks, crop, resize and standardize them.",
            "prepare faces images/ points/ --size 29,29 --out faces/"
        );
        var images = verb.Takes("IMAGES", "A folder of PNG or JPEG photographs.");
        var points = verb.Takes("POINTS", "The folder of their .pts files, matched by name. The default is IMAGES.", optional: true);
        var reference = verb.Option<string?>(
            "--reference",
            "The face to align to: a name, or a .pts file. The default is the paper's 013A18, or else the first.",
            "NAME"
        );
        var raw = verb.Option<bool>("--no-standardize", "Keep grey levels from 0 to 255.");
        var output = new SampleOutput(verb, 29);
        verb.SetAction(parsed =>
        {
            var (write, (height, width), folder) = (
                output.Prepare(parsed, terminal),
                output.Size(parsed),
                parsed.GetValue(points) ?? parsed.GetRequiredValue(images)
            );
            static string Key(string path) => NameKey.Of(Path.GetFileNameWithoutExtension(path));
            var photographs = SampleFiles.List(parsed.GetRequiredValue(images), path =>
                path.Is(".png") || path.Is(".jpg") || path.Is(".jpeg")
            );
            Require.That(
                photographs.Length > 0,
                $"{parsed.GetValue(images)} holds no PNG or JPEG file. Give the folder of the photographs."
            );
            var landmarks = SampleFiles.List(folder, path => path.Is(".pts")).ToLookup(Key);
            photographs = output.Complete(parsed, terminal, photographs, path =>
                landmarks[Key(path)].Count() == 1
                    ? null
                    : $"{Path.GetFileName(path)} has {landmarks[Key(path)].Count()} .pts files in {folder}, and needs one."
            );

            var name = parsed.GetValue(reference);
            var usual = landmarks.Contains(PaperReference) ? PaperReference : Key(photographs[0]);
            var target = File.Exists(name) && name.Is(".pts") ? name : landmarks[name is null ? usual : Key(name)].FirstOrDefault();
            Require.That(
                target is not null,
                $"--reference is '{name}', which has no .pts file in {folder}. Give a face's name, or a .pts file."
            );
            terminal.Note($"Aligning to {target}.");
            var aligner = new FaceAligner(target);
            write(
                terminal.WithProgress(progress =>
                    photographs
                        .Select(
                            (path, index) =>
                            {
                                terminal.Cancellation.ThrowIfCancellationRequested();
                                progress?.Report(new FitProgress("Aligning", (double)index / photographs.Length));
                                return (
                                    Path.GetFileNameWithoutExtension(path),
                                    aligner.Align(path, landmarks[Key(path)].Single(), height, width, !parsed.GetValue(raw))
                                );
                            }
                        )
                        .ToArray()
                )
            );
        });
        return verb;
    }

    private static Verb Clips(Terminal terminal)
    {
        var verb = new Verb(
            "clips",
            "Cut ranges of frames from videos, as small grey clips. Needs ffmpeg.",
            "prepare clips videos/ 00sequences.txt --frames 4 --size 4,4 --out clips/"
        );
        var videos = verb.Takes("VIDEOS", "A folder of videos.");
        var list = verb.Takes(
            "RANGES",
            "Lines of 'name frames 1-95, 96-185', or a table of video, first frame and last frame. Frames count from 1."
        );
        var frames = verb.Option<int?>("--frames", "The evenly spaced frames in a clip. The default is 4.", "N");
        var output = new SampleOutput(verb, 4);
        verb.SetAction(parsed =>
        {
            var (write, (height, width)) = (output.Prepare(parsed, terminal), output.Size(parsed));
            var sampler = new ClipSampler
            {
                Frames = parsed.GetValue(frames) ?? 4,
                Height = height,
                Width = width,
            };
            var (found, absent) = ClipList.Read(parsed.GetRequiredValue(list), parsed.GetRequiredValue(videos));
            Require.That(
                found.Length > 0,
                $"{parsed.GetValue(videos)} has none of the videos that {parsed.GetValue(list)} names, such as {absent.FirstOrDefault()}. Give their folder."
            );
            if (absent.Length > 0)
            {
                terminal.Warn(
                    $"{absent.Length} videos of the list are not in {parsed.GetValue(videos)}, and are left out: {Text.List(absent)}."
                );
            }

            var clips = terminal.WithProgress(progress =>
                found
                    .SelectMany(
                        (video, index) =>
                        {
                            progress?.Report(new FitProgress("Decoding", (double)index / found.Length));
                            var (cut, lacking) = sampler.SampleWhatIsThere(video.Video, video.Ranges, terminal.Cancellation);
                            return lacking.Select(
                                (problem, range) => (Name: $"{video.Name}_{range}", Clip: cut.select(0, range), Problem: problem)
                            );
                        }
                    )
                    .ToArray()
            );
            write([.. output.Complete(parsed, terminal, clips, clip => clip.Problem).Select(clip => (clip.Name, clip.Clip))]);
        });
        return verb;
    }

    /// <summary>Prepared samples go to a folder, a file each, or to one array with their names beside it.</summary>
    private sealed class SampleOutput(Verb verb, int usualSide)
    {
        private readonly Option<string?> _out = verb.Option<string?>(
            "--out",
            "A folder for a .npy file a sample; or one .npy file, with the names in a .names.csv beside it.",
            "DIR|FILE.npy"
        );
        private readonly Option<string?> _size = verb.Option<string?>(
            "--size",
            $"Height and width. The default is {usualSide},{usualSide}.",
            "H,W"
        );
        private readonly Option<bool> _drop = verb.Option<bool>(
            "--drop-missing",
            "Leave out, with a warning, the samples that cannot be made."
        );

        public (int Height, int Width) Size(ParseResult parsed) =>
            (parsed.GetValue(_size) is { } text ? Values.Sizes(text, _size.Name) : [usualSide]) switch
            {
                [var side] => ((int)side, (int)side),
                [var height, var width] => ((int)height, (int)width),
                _ => throw new ArgumentException("--size has more than two numbers. Give a height and a width, as in 29,29."),
            };

        public T[] Complete<T>(ParseResult parsed, Terminal terminal, T[] all, Func<T, string?> problem)
        {
            string[] problems = [.. all.Select(problem).OfType<string>()];
            Require.That(
                problems.Length == 0 || (parsed.GetValue(_drop) && problems.Length < all.Length),
                string.Join(Environment.NewLine, problems.Append("Correct that, or leave such samples out with --drop-missing."))
            );
            Array.ForEach(problems, terminal.Warn);
            return Array.FindAll(all, one => problem(one) is null);
        }

        public Action<(string Name, Tensor Values)[]> Prepare(ParseResult parsed, Terminal terminal)
        {
            var path = parsed.GetValue(_out);
            Require.That(!string.IsNullOrEmpty(path), "The samples need a place to go. Give --out with a folder or a .npy file.");
            Require.That(
                path.Is(".npy") ? parsed.Output(_out) is not null : !File.Exists(path) && !FileKinds.IsSample(path),
                $"--out is {path}. Give a folder or a .npy file."
            );
            return samples => terminal.Save(path, _ =>
                {
                    var twice = samples.CountBy(sample => NameKey.Of(sample.Name)).FirstOrDefault(name => name.Value > 1).Key;
                    Require.That(twice is null, $"Two samples would both be named {twice}. Rename one of their files.");
                    string[] targets = path.Is(".npy")
                        ? [Path.ChangeExtension(path, ".names.csv")]
                        : [.. samples.Select(sample => Path.Combine(path, sample.Name + ".npy"))];
                    Array.ForEach(targets, target => FileLedger.Current?.Writes(target));
                    if (path.Is(".npy"))
                    {
                        Npy.Save(path, stack(samples.Select(sample => sample.Values)));
                        Csv.Save(
                            Path.ChangeExtension(path, ".names.csv"),
                            samples.Select(sample => sample.Name).Prepend("name").Select(name => (object?[])[name])
                        );
                    }
                    else
                    {
                        Directory.CreateDirectory(path);
                        Array.ForEach(samples, sample => Npy.Save(Path.Combine(path, sample.Name + ".npy"), sample.Values));
                    }

                    terminal.Output.WriteLine($"{samples.Length} samples of {Text.Shape(samples[0].Values.shape)} are in {path}.");
                });
        }
    }
}
