using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 prepare faces</c>.</summary>
internal sealed class PrepareFacesCommand(Verb verb, Terminal terminal)
{
    private const string PaperReference = "013a18";

    private readonly Argument<string> _images = verb.Takes("IMAGES", "A folder of PNG or JPEG photographs.");
    private readonly Argument<string> _points = verb.Takes(
        "POINTS",
        "The folder of their .pts files, matched by name. The default is IMAGES.",
        optional: true
    );
    private readonly Option<string?> _reference = verb.Option<string?>(
        "--reference",
        "The face to align to: a name, or a .pts file. The default is the paper's 013A18, or else the first.",
        "NAME"
    );
    private readonly Option<bool> _noStandardize = verb.Option<bool>("--no-standardize", "Keep grey levels from 0 to 255.");
    private readonly PreparedSampleOptions _samples = new(verb, usualSide: 29);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "faces",
            "Align faces to a reference by their landmarks, crop, resize and standardize them.",
            "prepare faces images/ points/ --size 29,29 --out faces/"
        );
        verb.SetAction(new PrepareFacesCommand(verb, terminal).Run);
        return verb;
    }

    private static string Key(string path) => NameKey.Of(Path.GetFileNameWithoutExtension(path));

    private static bool IsPhotograph(string path) => path.HasExtension(".png") || path.HasExtension(".jpg") || path.HasExtension(".jpeg");

    private void Run(ParseResult parsed)
    {
        var output = _samples.Output(parsed);
        var (height, width) = _samples.Size(parsed);
        var imageFolder = parsed.GetRequiredValue(_images);
        var pointFolder = parsed.GetValue(_points) ?? imageFolder;

        var photographs = SampleFiles.List(imageFolder, IsPhotograph);
        Require.That(photographs.Length > 0, $"{imageFolder} holds no PNG or JPEG file. Give the folder of the photographs.");
        var landmarks = SampleFiles.List(pointFolder, path => path.HasExtension(".pts")).ToLookup(Key);

        string? Problem(string photograph)
        {
            var count = landmarks[Key(photograph)].Count();
            return count == 1 ? null : $"{Path.GetFileName(photograph)} has {count} .pts files in {pointFolder}, and needs one.";
        }

        photographs = _samples.WithoutProblems(parsed, terminal, photographs, Problem);
        var reference = ReferencePoints(parsed.GetValue(_reference), landmarks, photographs[0], pointFolder);
        terminal.Note($"Aligning to {reference}.");
        var aligner = new FaceAligner(reference);

        PreparedSample[] AlignAll(IProgress<FitProgress>? progress)
        {
            List<PreparedSample> faces = [];
            foreach (var path in photographs)
            {
                terminal.Cancellation.ThrowIfCancellationRequested();
                progress?.Report(new FitProgress("Aligning", (double)faces.Count / photographs.Length));
                var face = aligner.Align(path, landmarks[Key(path)].Single(), height, width, !parsed.GetValue(_noStandardize));
                faces.Add(new PreparedSample(Path.GetFileNameWithoutExtension(path), face));
            }

            return [.. faces];
        }

        PreparedSampleOptions.Save(output, terminal.WithProgress(AlignAll), terminal);
    }

    /// <summary>The <c>.pts</c> file to which all faces are aligned.</summary>
    private static string ReferencePoints(string? name, ILookup<string, string> landmarks, string firstPhotograph, string folder)
    {
        if (File.Exists(name) && name.HasExtension(".pts"))
        {
            return name;
        }

        var usual = landmarks.Contains(PaperReference) ? PaperReference : Key(firstPhotograph);
        return landmarks[name is null ? usual : Key(name)].FirstOrDefault()
            ?? throw new ArgumentException(
                $"--reference is '{name}', which has no .pts file in {folder}. Give a face's name, or a .pts file."
            );
    }
}
