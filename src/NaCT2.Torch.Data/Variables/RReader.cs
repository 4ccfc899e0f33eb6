using System.Buffers.Binary;
using System.Runtime.CompilerServices;
using System.Text;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Variables;

/// <summary>One of R's values, as it was saved.</summary>
/// <param name="Content">A flat tensor, strings, values, tagged values, or one name; null for what holds no data.</param>
internal sealed record RValue(object? Content)
{
    public static RValue None { get; } = new((object?)null);

    public (string? Tag, RValue Value)[] Attributes { get; init; } = [];

    /// <summary>What it is, if that is something that cannot be data.</summary>
    public string? Kind { get; init; }

    public RValue? this[string attribute] => Array.Find(Attributes, own => own.Tag == attribute).Value;
}

/// <summary>Reads R's binary serialization, of versions 2 and 3. Functions and environments are passed over, and nothing is evaluated.</summary>
/// <param name="stream">At the first value.</param>
/// <param name="bigEndian">The byte order.</param>
/// <param name="mostBytes">The most that the stream can hold.</param>
/// <param name="path">The file.</param>
internal sealed class RReader(Stream stream, bool bigEndian, long mostBytes, string path)
{
    private const int DeepestNesting = 500;
    private const int MostValues = 1_000_000;
    private const int MostTexts = 20_000_000;
    private const int LongestText = 1 << 24;

    private const int HasAttributes = 1 << 9;
    private const int HasTag = 1 << 10;
    private const int IsLatin1 = 1 << 14;

    private readonly List<RValue> _references = [];
    private long _values;
    private long _texts;
    private double _bytes;
    private int _depth;

    private enum Code
    {
        Symbol = 1,
        Pair = 2,
        Function = 3,
        Environment = 4,
        Promise = 5,
        Call = 6,
        Special = 7,
        Builtin = 8,
        Letters = 9,
        Logical = 10,
        Integer = 13,
        Real = 14,
        Complex = 15,
        Texts = 16,
        Dots = 17,
        List = 19,
        Expression = 20,
        ByteCode = 21,
        Pointer = 22,
        WeakReference = 23,
        Raw = 24,
        S4 = 25,
        Compact = 238,
        PairWithAttributes = 239,
        CallWithAttributes = 240,
        RepeatedCode = 243,
        CodeToRepeat = 244,
        Persistent = 247,
        Package = 248,
        Namespace = 249,
        Reference = 255,
    }

    public int Integer() => bigEndian ? BinaryPrimitives.ReadInt32BigEndian(Bytes(4)) : BinaryPrimitives.ReadInt32LittleEndian(Bytes(4));

    public byte[] Bytes(int count)
    {
        Check(count >= 0 && count <= Math.Min(LongestText, mostBytes), $"a text claims {count} bytes");
        return Files.ReadBytes(stream, count, path);
    }

    public RValue Next() => Next(Integer());

    private RValue Next(int flags) =>
        Nested(() =>
            (Code)(flags & 0xFF) switch
            {
                Code.Reference => Referred(flags >>> 8 is > 0 and var index ? index : Integer()),
                Code.Symbol => Remembered(Next()),
                Code.Letters => new RValue(Letters(flags)),
                Code.Pair => Pairs(flags),
                Code.Function or Code.Promise or Code.Call or Code.Dots => Pairs(flags) with { Content = null, Kind = "R code" },
                Code.Environment => Environment(),
                Code.Persistent or Code.Package or Code.Namespace => Integer() == 0 && Texts(Integer()) is not null
                    ? Skipped(0)
                    : throw Damaged("a package has no name"),
                Code.Compact => Expanded(Next(), Next()) with { Attributes = Tagged(Next()) },
                (Code)241 or (Code)242 or (>= (Code)250 and <= (Code)254) => RValue.None,
                var code => Vector(code) with { Attributes = (flags & HasAttributes) == 0 ? [] : Tagged(Next()) },
            }
        );

    private RValue Vector(Code code) =>
        code switch
        {
            Code.Logical or Code.Integer => new RValue(WithGaps(Numbers('i', 4, Length()))),
            Code.Real => new RValue(Numbers('f', 8, Length())),
            Code.Raw => new RValue(Numbers('u', 1, Length())),
            Code.Complex => Passed(Numbers('f', 8, 2 * Length())) with { Kind = "complex numbers" },
            Code.Texts => new RValue(Texts(Length())),
            Code.List or Code.Expression => new RValue(Several(Length(), Next)),
            Code.Special or Code.Builtin => Passed(Bytes(Integer())),
            Code.ByteCode => Passed((Integer(), ByteCode())),
            Code.Pointer => Skipped(2),
            Code.WeakReference => Skipped(0),
            Code.S4 => RValue.None with { Kind = "an S4 object" },
            _ => throw Damaged($"it has a value of the unknown type {(int)code}"),
        };

    private RValue Nested(Func<RValue> read)
    {
        Require.That(
            ++_depth <= DeepestNesting && RuntimeHelpers.TryEnsureSufficientExecutionStack(),
            $"{path} has values nested over {DeepestNesting} deep. Save the arrays by themselves."
        );
        Require.That(++_values <= MostValues, $"{path} has over a million values and attributes. Save the samples as one array.");
        var value = read();
        _depth--;
        return value;
    }

    private long Length()
    {
        var length = Integer() is not -1 and var small ? small : ((long)Integer() << 32) + (uint)Integer();
        Check(length >= 0 && length <= mostBytes, $"a vector claims {length} values");
        return length;
    }

    private Tensor Numbers(char kind, int size, long count)
    {
        Files.CheckSize([count], size, mostBytes, path);
        Files.CheckLimit(_bytes += 2.0 * count * size, path);
        var type = new StoredType(kind, size, bigEndian);
        return count == 0 ? empty([0], type.TensorType, CPU) : type.Read(stream, [count], fortranOrder: false, path);
    }

    /// <summary>The least integer stands for NA.</summary>
    private static Tensor WithGaps(Tensor integers) =>
        integers.NumberOfElements > 0 && integers.min().Read()[0] == int.MinValue && integers.to(float64) is var wide
            ? wide.Fill(wide.Below(int.MinValue + 1.0), double.NaN)
            : integers;

    private string?[] Texts(long count)
    {
        Require.That((_texts += Math.Max(count, 0)) <= MostTexts, $"{path} has over 20 million texts. Save the arrays without them.");
        return Several(count, () =>
            Integer() is var flags && (Code)(flags & 0xFF) == Code.Letters
                ? Letters(flags)
                : throw Damaged("something else stands where a text should")
        );
    }

    private string? Letters(int flags)
    {
        if (Integer() is not (not -1 and var length))
        {
            return null;
        }

        Files.CheckLimit(_bytes += 2.0 * length, path);
        var bytes = Bytes(length);
        return ((flags & IsLatin1) == 0 && System.Text.Unicode.Utf8.IsValid(bytes) ? Encoding.UTF8 : Encoding.Latin1).GetString(bytes);
    }

    /// <summary>The list grows as it is read, so that a false count allocates nothing.</summary>
    private static T[] Several<T>(long count, Func<T> read)
    {
        List<T> values = [];
        while (values.Count < count)
        {
            values.Add(read());
        }

        return [.. values];
    }

    private RValue Pairs(int flags)
    {
        List<(string?, RValue)> pairs = [];
        do
        {
            _ = (flags & HasAttributes) == 0 ? null : Next();
            pairs.Add(((flags & HasTag) == 0 ? null : Next().Content as string, Next()));
            flags = Integer();
        } while ((Code)(flags & 0xFF) == Code.Pair);

        // Some lists end in a value, and not in nothing.
        return new RValue((Next(flags) is { Content: not null } last ? [.. pairs, (null, last)] : pairs.ToArray()));
    }

    private static (string? Tag, RValue Value)[] Tagged(RValue pairs) => pairs.Content as (string?, RValue)[] ?? [];

    private RValue Remembered(RValue value)
    {
        _references.Add(value);
        return value;
    }

    private RValue Referred(int index) =>
        index >= 1 && index <= _references.Count ? _references[index - 1] : throw Damaged("it refers to a value that it lacks");

    /// <summary>Whether it is locked, and then its parent, its two kinds of contents and its attributes.</summary>
    private RValue Environment() => Passed((Integer(), Skipped(4))) with { Kind = "an environment" };

    /// <summary>An environment or the like, with so many parts.</summary>
    private RValue Skipped(int parts)
    {
        var value = Remembered(RValue.None with { Kind = "an environment" });
        Several(parts, Next);
        return value;
    }

    /// <summary>R keeps 1:n as its ends, and some vectors inside a wrapper.</summary>
    private RValue Expanded(RValue kind, RValue state)
    {
        var (name, inner) = (
            Tagged(kind).FirstOrDefault().Value?.Content as string,
            (state.Content as RValue[])?.FirstOrDefault() ?? Tagged(state).FirstOrDefault().Value
        );
        switch (name)
        {
            case "compact_intseq"
            or "compact_realseq"
                when state.Content is Tensor { NumberOfElements: 3 } ends
                    && ends.Read() is [>= 0 and <= MostTexts and var count, var first, var step]:
                Files.CheckLimit(_bytes += 32 * count, path);
                return new RValue(Host.Range((long)count).Times(step).Plus(first));
            case "deferred_string" when inner?.Content is Tensor numbers && (_texts += numbers.NumberOfElements) <= MostTexts:
                return new RValue(Array.ConvertAll(numbers.Read(), value => double.IsNaN(value) ? null : Text.Number(value, 15)));
            default:
                return name?.StartsWith("wrap_", StringComparison.Ordinal) == true && inner is not null
                    ? inner
                    : RValue.None with
                    {
                        Kind = $"a vector in the compact form '{name}'",
                    };
        }
    }

    private RValue ByteCode() =>
        Nested(() =>
        {
            Next();
            Several(Integer(), () => (Code)Integer() is var code && code == Code.ByteCode ? ByteCode() : CompiledCall(code));
            return RValue.None;
        });

    private RValue CompiledCall(Code code) =>
        Nested(() =>
        {
            for (
                ;
                code is Code.CodeToRepeat or Code.Call or Code.Pair or Code.CallWithAttributes or Code.PairWithAttributes;
                code = (Code)Integer()
            )
            {
                code = code == Code.CodeToRepeat ? (Code)Several(2, Integer)[1] : code;
                Several(code is Code.CallWithAttributes or Code.PairWithAttributes ? 2 : 1, Next);
                CompiledCall((Code)Integer());
            }

            return code == Code.RepeatedCode ? Passed(Integer()) : Next();
        });

    /// <summary>Stands for something that had to be read, and is of no use.</summary>
    private static RValue Passed(object _) => RValue.None;

    private ArgumentException Damaged(string cause) => new(Files.Damaged(path, cause));

    private void Check(bool holds, string cause)
    {
        if (!holds)
        {
            throw Damaged(cause);
        }
    }
}
