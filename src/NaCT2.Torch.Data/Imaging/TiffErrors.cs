using System.Globalization;
using BitMiracle.LibTiff.Classic;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>LibTiff prints its errors, through one handler for the whole process. This one keeps those of our own calls, and passes on the host's.</summary>
internal sealed class TiffErrors : TiffErrorHandler
{
    private static readonly TiffErrors Shared = new();
    private static readonly Lock Gate = new();

    [ThreadStatic]
    private static List<string>? _errors;

    private TiffErrorHandler? _host;

    /// <summary>Runs LibTiff without a word, and throws the first error that it reports, unless <paramref name="stands"/> says that the result does all the same.</summary>
    public static T Thrown<T>(Func<T> read, Predicate<T>? stands = null)
    {
        lock (Gate)
        {
            // The host may have set its own since the last call.
            Shared._host = Tiff.SetErrorHandler(Shared) is var before && before == Shared ? Shared._host : before ?? new TiffErrorHandler();
        }

        var outer = _errors;
        var errors = _errors = [];
        try
        {
            var result = read();
            return errors is [var first, ..] && stands?.Invoke(result) != true ? throw new InvalidDataException(first) : result;
        }
        finally
        {
            _errors = outer;
        }
    }

    public override void ErrorHandler(Tiff tif, string method, string format, params object[] args)
    {
        if (_errors is null)
        {
            _host?.ErrorHandler(tif, method, format, args);
        }
        else if (_errors.Count == 0)
        {
            _errors.Add(string.Format(CultureInfo.InvariantCulture, format, args));
        }
    }

    public override void WarningHandler(Tiff tif, string method, string format, params object[] args) =>
        (_errors is null ? _host : null)?.WarningHandler(tif, method, format, args);

    public override void ErrorHandlerExt(Tiff tif, object clientData, string method, string format, params object[] args) =>
        (_errors is null ? _host : null)?.ErrorHandlerExt(tif, clientData, method, format, args);

    public override void WarningHandlerExt(Tiff tif, object clientData, string method, string format, params object[] args) =>
        (_errors is null ? _host : null)?.WarningHandlerExt(tif, clientData, method, format, args);
}
