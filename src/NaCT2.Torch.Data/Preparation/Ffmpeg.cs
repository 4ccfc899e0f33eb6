using System.ComponentModel;
using System.Diagnostics;
using System.Text;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Decodes a video's frames as grey through the <c>ffmpeg</c> on the PATH.</summary>
internal static class Ffmpeg
{
    // Containers only: a playlist or a concat script could name other files, or a URL.
    private const string Containers =
        "avi,mov,mp4,m4v,matroska,webm,mpeg,mpegts,mpegvideo,h264,hevc,ogg,flv,asf,gif,apng,nut,yuv4mpegpipe,dv,mxf";

    /// <summary>Hands each frame's number, counting from 1, and its levels as [height, width] bytes to <paramref name="take"/>.</summary>
    /// <returns>The number of frames read: all, or <paramref name="lastFrame"/>.</returns>
    public static int Decode(string video, int lastFrame, Action<int, Tensor> take, CancellationToken cancellation)
    {
        Files.Open(video).Dispose();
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
            "-vsync",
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
            Require.That(
                process.ExitCode == 0 && frames > 0,
                $"ffmpeg cannot decode {video}: {errors.Result.Trim().Split('\n')[^1]}. Give a video file, such as .avi or .mp4."
            );
            return frames;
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
