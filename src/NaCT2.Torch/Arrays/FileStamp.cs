namespace NaCT2.Torch.Arrays;

/// <summary>A file's size and time when it was first seen, by which a later reading notices that it is no longer the same.</summary>
internal sealed class FileStamp(string path)
{
    private readonly string _fullPath = Path.GetFullPath(path);
    private readonly FileState? _firstState = StateOf(path);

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

    /// <summary>Null if there is no such file.</summary>
    private static FileState? StateOf(string path)
    {
        if (!File.Exists(path))
        {
            return null;
        }

        var file = File.ResolveLinkTarget(path, returnFinalTarget: true) as FileInfo ?? new FileInfo(path);
        return file.Exists ? new FileState(file.Length, file.LastWriteTimeUtc) : null;
    }

    private void Check()
    {
        var state = StateOf(_fullPath);
        if (state != _firstState)
        {
            throw new ArgumentException(
                $"{path} {(state is null ? "has vanished" : "has changed")} since it was first read, and the samples are read more than once. Leave the files as they are until the work is done, and start it again."
            );
        }
    }

    private sealed record FileState(long Length, DateTime LastWriteTime);
}
