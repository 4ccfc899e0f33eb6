namespace NaCT2.Torch.Arrays;

/// <summary>A file's size and time when it was first seen, by which a later reading notices that it is no longer the same.</summary>
internal sealed class FileStamp(string path)
{
    private readonly string _fullPath = Path.GetFullPath(path);
    private readonly (long, DateTime)? _first = Now(path);

    /// <summary>Reads the file, and refuses what was read if the file has changed or gone.</summary>
    public T Guard<T>(Func<T> read)
    {
        try
        {
            Check();
            return read();
        }
        finally
        {
            Check();
        }
    }

    /// <inheritdoc cref="Guard{T}(Func{T})" />
    public void Guard(Action read) =>
        Guard(() =>
        {
            read();
            return true;
        });

    private static (long, DateTime)? Now(string path) =>
        (File.Exists(path) ? File.ResolveLinkTarget(path, returnFinalTarget: true) as FileInfo ?? new FileInfo(path) : null)
            is { Exists: true } file
            ? (file.Length, file.LastWriteTimeUtc)
            : null;

    private void Check()
    {
        if (Now(_fullPath) is var now && now != _first)
        {
            throw new ArgumentException(
                $"{path} {(now is null ? "has vanished" : "has changed")} since it was first read, and the samples are read more than once. Leave the files as they are until the work is done, and start it again."
            );
        }
    }
}
