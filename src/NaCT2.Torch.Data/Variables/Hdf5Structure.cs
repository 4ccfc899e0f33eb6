using System.Collections;
using System.Reflection;
using PureHDF.VOL.Native;

namespace NaCT2.Torch.Data.Variables;

/// <summary>Where a link leads: to an address in the file, to a path in it, or with neither to another file.</summary>
internal sealed record Hdf5Link(string Name, ulong? Address, string? Target);

/// <summary>What PureHDF parses of a file and does not make public.</summary>
/// <remarks>
/// Its public calls open the files that links name, overflow the stack on a loop of links, and unpack a chunk without bound. So links and
/// chunks are only located here, by reflection, and followed by our own code. The package's version is exact for that reason.
/// </remarks>
internal static class Hdf5Structure
{
    private const BindingFlags Any =
        BindingFlags.Instance | BindingFlags.Static | BindingFlags.Public | BindingFlags.NonPublic | BindingFlags.DoNotWrapExceptions;

    // Beyond this HDF5 cuts a growing list into pages, which PureHDF looks for in the wrong place.
    private const ulong LongestUnpagedList = 131_060;

    private static readonly Dictionary<string, Type> Types = typeof(NativeFile)
        .Assembly.GetTypes()
        .Where(type => !type.IsNested)
        .DistinctBy(type => type.Name)
        .ToDictionary(type => type.Name);

    public static Hdf5Link[] Links(NativeGroup group)
    {
        var messages = Each(Get(group, "Header", "HeaderMessages"))
            .Select(message => Get(message, "Data")!)
            .ToLookup(data => data.GetType().Name);
        if (messages["SymbolTableMessage"].FirstOrDefault() is { } table)
        {
            var decode = Method(group, "DecodeGroupKey").CreateDelegate(Method(table, "GetBTree1").GetParameters()[0].ParameterType, group);

            // Each new copy of the heap would read all names again.
            var heap = Get(table, "LocalHeap")!;
            string? Named(object? offset) => offset is null ? null : (string)Call(heap, "GetObjectName", offset);
            return
            [
                .. Each(Call(group, "EnumerateSymbolTableNodes", Call(table, "GetBTree1", decode)))
                    .SelectMany(node => Each(Get(node, "GroupEntries")))
                    .Select(entry => new Hdf5Link(
                        Named(Get(entry, "LinkNameOffset"))!,
                        (ulong)Get(entry, "HeaderAddress")!,
                        Named(Get(entry, "ScratchPad", "LinkValueOffset"))
                    )),
            ];
        }

        var index = messages["LinkInfoMessage"].Single();
        return
        [
            .. (
                Defined(group, Get(index, "BTree2NameIndexAddress")) is null
                    ? messages["LinkMessage"]
                    : Each(Call(group, "EnumerateLinkMessagesFromLinkInfoMessage", index))
            ).Select(link => new Hdf5Link(
                (string)Get(link, "LinkName")!,
                (ulong?)Get(link, "LinkInfo", "HeaderAddress"),
                (string?)Get(link, "LinkInfo", "Value")
            )),
        ];
    }

    public static NativeObject At(NativeFile file, ulong address) =>
        (NativeObject)Call(New("NativeNamedReference", "", address, file), "Dereference");

    public static bool IsStoredElsewhere(NativeDataset dataset) => Get(dataset, "InternalExternalFileList") is not null;

    /// <summary>The byte order, and for floats the bits of the exponent. An enumeration has those of its integers.</summary>
    public static (bool BigEndian, byte? ExponentSize) NumberFormat(NativeDataset dataset)
    {
        var type = Get(dataset, "InternalDataType");
        var properties = Each(Get(type, "Properties")).FirstOrDefault();
        return (
            $"{Get(Get(properties, "BaseType") ?? type, "BitField", "ByteOrder")}" == "BigEndian",
            (byte?)Get(properties, "ExponentSize")
        );
    }

    /// <summary>The names of an enumeration's values. Null for h5py's booleans, which are numbers.</summary>
    public static Dictionary<double, string>? Levels(NativeDataset dataset, bool isSigned, bool bigEndian)
    {
        var properties = Each(Get(dataset, "InternalDataType", "Properties")).First();
        var levels = Each(Get(properties, "Values"))
            .Zip(Each(Get(properties, "Names")), (code, name) =>
                ((double)new System.Numerics.BigInteger((byte[])code, !isSigned, bigEndian), (string)name)
            )
            .DistinctBy(level => level.Item1)
            .ToDictionary();
        return levels.Values.Order().SequenceEqual(["FALSE", "TRUE"]) ? null : levels;
    }

    /// <summary>An attribute's values as they are stored.</summary>
    public static (byte[] Bytes, bool BigEndian) RawValues(PureHDF.IH5Attribute attribute)
    {
        var count = attribute.Space.Dimensions.Aggregate(1UL, (product, size) => product * size) * (ulong)attribute.Type.Size;
        var bytes = (Memory<byte>)Get(attribute, "Message", "InputData")!;
        return (
            bytes[..(int)Math.Min(count, (ulong)bytes.Length)].ToArray(),
            $"{Get(attribute, "Message", "Datatype", "BitField", "ByteOrder")}" == "BigEndian"
        );
    }

    /// <summary>Where in the file the values or their index begin; null if none were written.</summary>
    public static long? Position(NativeDataset dataset) =>
        Defined(dataset, Get(dataset, "InternalDataLayout", "Address") ?? Get(dataset, "InternalDataLayout", "Properties", "Address"));

    public static (ushort Id, uint[] Parameters)[] Filters(NativeDataset dataset) =>
        [
            .. Each(Get(dataset, "InternalFilterPipeline", "FilterDescriptions"))
                .Select(filter => ((ushort)Get(filter, "Identifier")!, (uint[])Get(filter, "ClientData")!)),
        ];

    /// <summary>Finds a chunk by its place in the grid of chunks: its position, or null if it was never written; its size; and a bit for each filter that it skips.</summary>
    public static Func<long[], (long? Position, long Size, uint Skipped)> Chunks(NativeDataset dataset)
    {
        string[] parts = ["Dataspace", "DataType", "DataLayout", "FillValue", "FilterPipeline", "ExternalFileList"];
        var info = New("DatasetInfo", [.. parts.Select(part => Get(dataset, "Internal" + part))]);
        var index = Types["H5D_Chunk"]
            .GetMethod("Create", Any)!
            .Invoke(null, Any, null, [Get(dataset, "Context"), null, info, null, null], null)!;
        var (steps, isWritten) = (Initialized(index, dataset), Position(dataset) is not null);

        // After a block of the writer's own, PureHDF counts that block twice in the place of a list's pages.
        if (isWritten && index.GetType().GetField("_firstPageAddress", Any) is { } pages && BaseAddress(dataset) > 0)
        {
            Call(index, "GetReadChunkInfo", 0UL);
            pages.SetValue(index, (long)pages.GetValue(index)! - (long)BaseAddress(dataset));
        }

        return place =>
            isWritten && Call(index, "GetReadChunkInfo", (ulong)place.Zip(steps, (at, step) => at * (long)step).Sum()) is var chunk
                ? (Defined(dataset, Get(chunk, "Address")), checked((long)(ulong)Get(chunk, "Size")!), (uint)Get(chunk, "FilterMask")!)
                : default;
    }

    /// <summary>Prepares an index of chunks, and gives the step in it along each axis.</summary>
    /// <remarks>A list is laid out for the largest size to which the array may grow, with an unlimited axis first. PureHDF gets both wrong.</remarks>
    private static ulong[] Initialized(object index, NativeDataset dataset)
    {
        if (index.GetType().Name is not ("H5D_Chunk4_FixedArray" or "H5D_Chunk4_Implicit" or "H5D_Chunk4_ExtensibleArray"))
        {
            Call(index, "Initialize");
            return (ulong[])Get(index, "DownChunkCounts")!;
        }

        // It must not see the unlimited axis.
        var limits = (ulong[])Get(dataset, "InternalDataspace", "MaxDimensions")!;
        ulong[] own = [.. limits];
        var growing = Array.IndexOf(limits, ulong.MaxValue);
        limits.AsSpan().Replace(ulong.MaxValue, dataset.Space.Dimensions[Math.Max(growing, 0)]);
        Call(index, "Initialize");
        own.CopyTo(limits, 0);

        var (counts, steps, step) = ((ulong[])Get(index, "ScaledMaxDims")!, new ulong[own.Length], 1UL);
        foreach (var axis in Enumerable.Range(0, own.Length).OrderBy(axis => axis != growing).Reverse())
        {
            (steps[axis], step) = (step, checked(step * counts[axis]));
        }

        return growing < 0 || step <= LongestUnpagedList
            ? steps
            : throw new NotSupportedException($"an array that may grow has over {LongestUnpagedList} chunks; h5repack -l CONTI mends that");
    }

    private static long? Defined(NativeObject owner, object? address) =>
        (bool)Call(Get(owner, "Context", "Superblock")!, "IsUndefinedAddress", address)
            ? null
            : checked((long)((ulong)address! + BaseAddress(owner)));

    private static ulong BaseAddress(NativeObject owner) => (ulong)Get(owner, "Context", "Driver", "BaseAddress")!;

    private static object New(string type, params object?[] arguments) =>
        Array.Find(Types[type].GetConstructors(), one => one.GetParameters().Length == arguments.Length)!.Invoke(arguments);

    /// <summary>Follows properties by their names. It gives null where one is null or absent.</summary>
    private static object? Get(object? owner, params string[] path) =>
        path.Aggregate(owner, (value, name) => value?.GetType().GetProperty(name, Any)?.GetValue(value, Any, null, null, null));

    private static MethodInfo Method(object owner, string name) =>
        (owner is NativeGroup ? typeof(NativeGroup) : owner.GetType()).GetMethod(name, Any)!;

    private static object Call(object owner, string name, params object?[] arguments) =>
        Method(owner, name).Invoke(owner, Any, null, arguments, null)!;

    private static IEnumerable<object> Each(object? list) => (list as IEnumerable)?.Cast<object>() ?? [];
}
