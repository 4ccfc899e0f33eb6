using System.ComponentModel;
using System.Diagnostics;
using System.Text;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Preparation;

/// <summary>Decodes a video's frames as grey through the <c>ffmpeg</c> on the PATH.</summary>
internal static class Ffmpeg
{
    // Containers only: a playlist or a concat script could name other files, or a URL.
    private const string Containers =
        "avi,mov,mp4,m4v,matroska,webm,mpeg,mpegts,mpegvideo,h264,hevc,ogg,flv,asf,gif,apng,nut,yuv4mpegpipe,dv,mxf";

    // How its versions report a frame that gave no picture. One that is only patched up keeps its place.
    private static readonly string[] LostFrame = ["Error while decoding", "Error submitting packet to decoder", "Decoding error"];

    /// <summary>Hands each frame's number, counting from 1, and its levels as [height, width] bytes to <paramref name="take"/>.</summary>
    /// <returns>The number of frames read, which is all or <paramref name="lastFrame"/>; and whether some were passed over, so that later numbers are wrong.</returns>
    public static (int Frames, bool Skipped) Decode(string video, int lastFrame, Action<int, Tensor> take, CancellationToken cancellation)
    {
        Files.Open(video).Dispose();

        // FFmpeg has -fps_mode from 5.1 on, and -vsync before 9.
        var (frames, exitCode, errors) = Run(video, lastFrame, "-fps_mode", take, cancellation);
        if (frames == 0 && errors.Contains("fps_mode", StringComparison.Ordinal))
        {
            (frames, exitCode, errors) = Run(video, lastFrame, "-vsync", take, cancellation);
        }

        Require.That(
            exitCode == 0 && frames > 0,
            $"ffmpeg cannot decode {video}: {errors.Trim().Split('\n')[^1]}. Give a video file, such as .avi or .mp4."
        );
        return (frames, LostFrame.Any(words => errors.Contains(words, StringComparison.OrdinalIgnoreCase)));
    }

    private static (int Frames, int ExitCode, string Errors) Run(
        string video,
        int lastFrame,
        string timing,
        Action<int, Tensor> take,
        CancellationToken cancellation
    )
    {
        using var process = Start([
            "-nostdin",
            "-v",
            "error",
            "-protocol_whitelist",
            "file",
            "-format_whitelist",
            Containers,
            "-max_pixels",
            $"{Images.MostPixels}",
            "-i",
            "file:" + Path.GetFullPath(video),
            "-map",
            "0:v:0",
            timing,
            "passthrough",
            "-frames:v",
            $"{lastFrame}",
            "-pix_fmt",
            "gray",
            "-c:v",
            "pgm",
            "-f",
            "image2pipe",
            "pipe:1",
        ]);
        try
        {
            var errors = process.StandardError.ReadToEndAsync(CancellationToken.None);
            using var output = new BufferedStream(process.StandardOutput.BaseStream);
            var frames = 0;
            while (
                Word(output) == "P5"
                && long.TryParse(Word(output), out var width)
                && long.TryParse(Word(output), out var height)
                && Word(output) == "255"
            )
            {
                cancellation.ThrowIfCancellationRequested();
                using var scope = NewDisposeScope();
                take(++frames, new StoredType('u', 1).Read(output, [height, width], fortranOrder: false, video));
            }

            output.CopyTo(Stream.Null);
            process.WaitForExit();
            cancellation.ThrowIfCancellationRequested();
            return (frames, process.ExitCode, errors.Result);
        }
        finally
        {
            process.Kill();
        }
    }

    private static Process Start(string[] arguments)
    {
        try
        {
            return Process.Start(
                new ProcessStartInfo("ffmpeg", arguments) { RedirectStandardOutput = true, RedirectStandardError = true }
            )!;
        }
        catch (Win32Exception error)
        {
            throw new ArgumentException(
                "Reading video needs ffmpeg, which is not on the PATH. Install it: apt install ffmpeg, brew install ffmpeg, or winget install ffmpeg.",
                error
            );
        }
    }

    private static string Word(Stream stream)
    {
        var word = new StringBuilder();
        for (var next = stream.ReadByte(); next > ' ' && word.Length < 16; next = stream.ReadByte())
        {
            word.Append((char)next);
        }

        return word.ToString();
    }
}
