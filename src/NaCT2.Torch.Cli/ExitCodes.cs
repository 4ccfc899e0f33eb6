namespace NaCT2.Torch.Cli;

/// <summary>What the program returns, and what it says of each kind of failure.</summary>
internal static class ExitCodes
{
    public const int Success = 0;
    public const int Failure = 1;
    public const int BadInput = 2;

    public static int For(Exception error) => IsBadInput(error) ? BadInput : Failure;

    /// <summary>The message of an error that a user can mend. Of any other, the first line and the type.</summary>
    public static string Describe(Exception error)
    {
        if (IsBadInput(error) || error is InsufficientMemoryException or IOException)
        {
            return error.Message;
        }

        // libtorch appends its own stack to a message.
        var firstLine = error.GetBaseException().Message.Split('\n')[0];
        return $"{firstLine} ({error.GetType().Name})";
    }

    /// <summary>The libraries refuse input with a plain <see cref="ArgumentException"/>. A derived one, as for a null, is a fault of ours.</summary>
    private static bool IsBadInput(Exception error) =>
        error.GetType() == typeof(ArgumentException)
        || error is FileNotFoundException or DirectoryNotFoundException or UnauthorizedAccessException or PathTooLongException;
}
