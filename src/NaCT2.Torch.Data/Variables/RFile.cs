using System.Globalization;
using System.IO.Compression;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using SharpCompress.Compressors.BZip2;
using SharpCompress.Compressors.Xz;

namespace NaCT2.Torch.Data.Variables;

/// <summary>A workspace that R's <c>save</c> wrote, or one value from <c>saveRDS</c>: plain, or packed by gzip, bzip2 or xz.</summary>
internal static class RFile
{
    // bzip2 and xz pack a constant array far more than deflate can.
    private const long LargestInflation = 1 << 20;

    public static bool IsR(string path) => Path.GetExtension(path).ToLowerInvariant() is ".rda" or ".rdata" or ".rds";

    /// <summary>Reads the whole file. Its arrays belong to the current scope. A value with no name of its own is called X.</summary>
    public static Structure Read(Stream file, string path)
    {
        var start = Files.Start(path, 6);
        var (value, isWorkspace) = Files.Parsing(path, "it cannot be unpacked", "Copy it again, or save it again in R", () =>
        {
            using var stream = new BufferedStream(
                start switch
                {
                    [0x1F, 0x8B, ..] => new GZipStream(file, CompressionMode.Decompress, leaveOpen: true),
                    [(byte)'B', (byte)'Z', (byte)'h', ..] => new BZip2Stream(
                        file,
                        SharpCompress.Compressors.CompressionMode.Decompress,
                        decompressConcatenated: true
                    ),
                    [0xFD, (byte)'7', (byte)'z', (byte)'X', (byte)'Z', 0] => new XZStream(file),
                    _ => file,
                }
            );
            Require.That(
                start is not [0x28, 0xB5, 0x2F, 0xFD, ..],
                $"{path} is packed with zstd, which cannot be read. Save it again in R with compress = 'gzip'."
            );
            return Unserialized(
                stream,
                file.Length
                    * (
                        stream.UnderlyingStream == file ? 1
                        : start[0] == 0x1F ? Files.LargestInflation
                        : LargestInflation
                    ),
                path
            );
        });
        return isWorkspace ? Named(value.Content as (string?, RValue)[] ?? [], path)
            : Of(value, path) is var only && only is Structure list ? list
            : new Structure('$', () => [("X", () => only)]);
    }

    private static (RValue Value, bool IsWorkspace) Unserialized(Stream stream, long mostBytes, string path)
    {
        var format = Files.ReadBytes(stream, 2, path);
        var isWorkspace = format is [(byte)'R', (byte)'D'];
        format = isWorkspace ? Files.ReadBytes(stream, 5, path)[3..] : format;
        Require.That(
            format is [(byte)'X' or (byte)'B', (byte)'\n'],
            $"{path} is {(format[0] == 'A' ? "in R's text format, which cannot be read" : "not a file that R 1.4 or later saved")}. Save it again in R, with save(x, file = 'out.rda')."
        );
        var reader = new RReader(stream, bigEndian: format[0] == 'X', mostBytes, path);
        var version = reader.Integer();
        Require.That(
            version is 2 or 3,
            $"{path} is in version {version} of R's format, and 2 and 3 are read. Save it again with version = 3."
        );

        // The releases of R that wrote and can read it, and in version 3 the name of an encoding.
        reader.Bytes(8);
        reader.Bytes(version == 3 ? reader.Integer() : 0);
        var value = reader.Next();

        // Reading on makes the stream verify its checksum.
        Require.That(stream.ReadByte() < 0, Files.Damaged(path, "it goes on after its last value"));
        return (value, isWorkspace);
    }

    private static Structure Named((string? Name, RValue Value)[] members, string path) =>
        new('$', () =>
            [
                .. members
                    .Where(member => member.Name is { Length: > 0 } and not ".Random.seed")
                    .Select(member => (member.Name!, (Func<Variable>)(() => Of(member.Value, path)))),
            ]
        );

    private static string[]? Strings(RValue? value) => (value?.Content as string?[])?.Select(text => text ?? "").ToArray();

    private static Variable Of(RValue value, string path)
    {
        var classes = Strings(value["class"]) ?? [];
        return value.Content switch
        {
            _ when classes.Any(name =>
                    name.EndsWith("CMatrix", StringComparison.Ordinal) || name.EndsWith("TMatrix", StringComparison.Ordinal)
                ) => new Unreadable("a sparse matrix", "Save as.matrix(x)"),
            _ when classes.Contains("integer64") => new Unreadable("integers of 64 bits", "Save as.numeric(x)"),
            _ when classes.Contains("Surv") && Strings(value["type"]) is not ["right" or "counting"] => new Unreadable(
                "a survival outcome that is not censored on the right",
                "Save its times and events as columns"
            ),
            Tensor numbers => Numbers(value, numbers, classes, path),
            string?[] texts => Labelled(new TextArray(Shape(value, texts.Length, path), () => Strings(value)!), value),
            RValue[] members => List(value, members, classes, path),
            (string?, RValue)[] pairs => Named(pairs, path),
            _ when value.Kind == "an S4 object" => Named([.. value.Attributes.Where(slot => slot.Tag != "class")], path),
            _ => new Unreadable(value.Kind ?? "empty", "Name an array, or save one"),
        };
    }

    private static Variable Numbers(RValue value, Tensor numbers, string[] classes, string path)
    {
        var shape = Shape(value, numbers.NumberOfElements, path);
        TextArray Spelled(Func<double, string> spell) =>
            new(shape, () => Array.ConvertAll(numbers.Read(), number => double.IsNaN(number) ? "" : spell(number)));
        return Labelled(
            classes.Contains("factor") && Strings(value["levels"]) is { } levels
                    ? Spelled(code =>
                        levels.ElementAtOrDefault((int)code - 1)
                        ?? throw new ArgumentException(Files.Damaged(path, "a factor has a code with no level"))
                    ) with
                    {
                        IsCategorical = true,
                    }
                : classes.Contains("Date") ? Spelled(days => Moment(86400 * Math.Floor(days)))
                : classes.Contains("POSIXct") ? Spelled(Moment)
                : new NumberArray(shape, numbers.dtype, target => TiledCopy.Into(target.ReverseAxes(), numbers.view([.. shape.Reverse()]))),
            value
        );
    }

    /// <summary>Seconds from the start of 1970 as an ISO date, with the time of day in UTC unless that is midnight.</summary>
    private static string Moment(double seconds)
    {
        var moment = DateTime.UnixEpoch.AddSeconds(Math.Clamp(seconds, -6e10, 2e11));
        var format = moment.TimeOfDay == TimeSpan.Zero ? "yyyy-MM-dd" : "yyyy-MM-dd'T'HH:mm:ss.FFFFFF";
        return moment.ToString(format, CultureInfo.InvariantCulture);
    }

    private static Variable List(RValue value, RValue[] members, string[] classes, string path)
    {
        var cells = Labelled(
            new CellArray(Shape(value, members.Length, path), () => Array.ConvertAll(members, member => Of(member, path))),
            value
        );
        if (Strings(value["names"]) is not { } names || names.Length != members.Length)
        {
            return cells;
        }

        var list = Named([.. names.Zip(members)], path);
        var shapes = members
            .Select(member =>
                member.Content is Tensor && member["dim"]?.Content is Tensor sizes
                    ? Text.Shape(sizes.Read().Select(size => (long)size))
                    : null
            )
            .Distinct()
            .ToArray();
        return classes.Contains("data.frame") ? list with { IsTable = true, Labels = [Strings(value["row.names"])] }
            : shapes is [not null] && members.Length > 4 ? list with { Samples = (CellArray)cells }
            : list;
    }

    private static long[] Shape(RValue value, long count, string path)
    {
        var sizes = (value["dim"]?.Content as Tensor)?.Read() ?? [count];
        Require.That(
            sizes.Length is > 0 and <= 32
                && sizes.All(size => size is >= 0 and <= int.MaxValue && double.IsInteger(size))
                && sizes.Aggregate((product, size) => product * size) == count,
            Files.Damaged(path, "an array's values do not fill its shape")
        );
        return Array.ConvertAll(sizes, size => (long)size);
    }

    private static Variable Labelled(Variable variable, RValue value)
    {
        var lengths = (value["dim"]?.Content as Tensor)?.Read()
            ?? [(value.Content as Tensor)?.NumberOfElements ?? (value.Content as Array)?.Length ?? 0];
        var labels = (value["dimnames"]?.Content as RValue[])?.Select(Strings).ToArray() ?? [Strings(value["names"])];
        return labels.Length != lengths.Length
            ? variable
            : variable with
            {
                Labels = [.. labels.Zip(lengths, (own, length) => own?.Length == length ? own : null)],
                AxisNames = Strings(value["dimnames"]?["names"]) is { } names && names.Length == lengths.Length ? names : null,
            };
    }
}
