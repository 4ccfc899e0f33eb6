using System.Text;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Variables;

/// <summary>Finds variables in NumPy, MATLAB, R and HDF5 files, each of which is opened once. What it reads belongs to the current dispose scope.</summary>
internal sealed class ArrayFiles : IDisposable
{
    private const int MostListed = 30;
    private const int DeepestListed = 6;

    private readonly Dictionary<string, Structure> _roots = [];
    private readonly List<IDisposable> _open = [];

    public static bool IsNumPy(string path) => Path.GetExtension(path).ToLowerInvariant() is ".npy" or ".npz";

    /// <summary>MATLAB and HDF5 files are known by their content, since text tables go by the name <c>.mat</c> too.</summary>
    public static bool IsArray(string path) => IsNumPy(path) || RFile.IsR(path) || MatFile.IsMat(path) || Hdf5File.IsHdf5(path);

    /// <summary>The numbers of one variable, with the axes that it has in its file.</summary>
    public static Tensor Load(string path, string? name, string usualName)
    {
        if (IsNumPy(path) || !IsArray(path))
        {
            return Npy.Read(path, name, Npy.ReadArray, usualName);
        }

        using var files = new ArrayFiles();
        var (variable, found) = files.Find(path, name, usualName);
        return Numbers(variable, $"{path}:{found}").Read(path);
    }

    /// <summary>The shape and type that <see cref="Load"/> gives.</summary>
    public static (long[] Shape, ScalarType Type) Describe(string path, string? name, string usualName)
    {
        if (IsNumPy(path))
        {
            var header = Npy.Read(path, name, NpyHeader.Read, usualName);
            header.Type.CheckNumbers(path);
            return (header.Shape, header.Type.TensorType);
        }

        using var files = new ArrayFiles();
        var (variable, found) = files.Find(path, name, usualName);
        var numbers = Numbers(variable, $"{path}:{found}");
        return (numbers.Shape, numbers.Type);
    }

    public static NumberArray Numbers(Variable variable, string name) =>
        variable as NumberArray
        ?? throw new ArgumentException($"{name} is {variable.Description}, where numbers are needed. Name a numeric array.");

    /// <summary>The variable of that name, if there is one.</summary>
    public Variable? Peek(string path, string name) => Root(path).Find(name);

    /// <summary>A variable that can be read, and its name. With no name given it is the only one, or else the one with the usual name.</summary>
    public (Variable Variable, string Name) Find(string path, string? name, string usualName)
    {
        if (IsNumPy(path))
        {
            return Npy.Read(path, name, ReadNumPy, usualName);
        }

        var found = Root(path).Find(name ?? "");
        found = (found as Structure)?.Samples ?? found;
        if (found is Structure inner)
        {
            var all = Listing(inner, name is null ? "" : name.TrimEnd('/') + inner.Separator).ToArray();
            var usual =
                all.Length == 1
                    ? all
                    : Array.FindAll(all, one => one.Name.Split('/', '.', '$')[^1].Equals(usualName, StringComparison.OrdinalIgnoreCase));
            (name, found) =
                usual is [var only] && all.Length <= MostListed ? only : throw new ArgumentException($"{path} holds {Contents(path)}");
        }

        return found switch
        {
            null => throw new ArgumentException($"{path} has no '{name}'. It holds {Contents(path)}"),
            Unreadable other => throw new ArgumentException($"{path}:{name} is {other.What}, which cannot be read. {other.Cure}."),
            _ => (found, name ?? usualName),
        };
    }

    /// <summary>What a file holds, with the shapes, and how to name it.</summary>
    public string Contents(string path)
    {
        var all = Listing(Root(path), Root(path).Separator == '/' ? "/" : "").ToArray();
        return all.Length == 0
            ? "no array. Save the data in it again."
            : $"{string.Join(", ", all.Take(MostListed).Select(one => $"{one.Name} ({one.Variable.Description})"))}{(all.Length > MostListed ? " and more" : "")}. "
                + $"Name one, as in {path}:{all[0].Name}.";
    }

    /// <summary>Hands the open files to an owner that outlives this one.</summary>
    public IDisposable Release()
    {
        var owner = new ArrayFiles();
        owner._open.AddRange(_open);
        _open.Clear();
        return owner;
    }

    public void Dispose() => _open.ForEach(file => file.Dispose());

    /// <summary>The nearest members first. Groups may hold each other, so the walk is bounded.</summary>
    private static IEnumerable<(string Name, Variable Variable)> Listing(Structure top, string prefix)
    {
        Queue<(string Prefix, Structure Structure, int Depth)> open = new([(prefix, top, 0)]);
        for (var (listed, visits) = (0, 0); visits++ < 1000 && open.TryDequeue(out var next);)
        {
            foreach (var (name, read) in next.Structure.Members().TakeWhile(_ => listed <= MostListed))
            {
                var member = Listed(read);
                if (member is Structure { Samples: null } inner && next.Depth < DeepestListed && open.Count < 1000)
                {
                    open.Enqueue((next.Prefix + name + inner.Separator, inner, next.Depth + 1));
                }
                else
                {
                    listed++;
                    yield return (next.Prefix + name, member);
                }
            }
        }
    }

    /// <summary>One member that cannot be read does not hide the others.</summary>
    private static Variable Listed(Func<Variable> read)
    {
        try
        {
            return read();
        }
        catch (ArgumentException error) when (error.InnerException is not (null or EndOfStreamException))
        {
            return new Unreadable("of a kind that is not supported", error.Message.TrimEnd('.'));
        }
    }

    private static (Variable, string) ReadNumPy(Stream stream, long length, string name)
    {
        var header = NpyHeader.Read(stream, length, name);
        if (!header.Type.IsText)
        {
            return (NumberArray.Of(header.Type.Read(stream, header.Shape, header.FortranOrder, name)), "");
        }

        var encoding = header.Type.Kind == 'S' ? Encoding.UTF8 : new UTF32Encoding(header.Type.BigEndian, byteOrderMark: false);
        string[] texts =
        [
            .. Enumerable
                .Range(0, (int)Math.Min(header.Shape.Product(), int.MaxValue))
                .Select(_ => encoding.GetString(Files.ReadBytes(stream, header.Type.Size, name)).TrimEnd('\0')),
        ];
        return (new TextArray(header.Shape, () => texts), "");
    }

    private Structure Root(string path)
    {
        if (!_roots.TryGetValue(Path.GetFullPath(path), out var root))
        {
            var file = Files.Open(path);
            _open.Add(file);
            if (RFile.IsR(path))
            {
                root = RFile.Read(file, path);
            }
            else if (MatFile.IsMat(path))
            {
                root = new MatFile(file, path).Root;
            }
            else
            {
                var hdf5 = new Hdf5File(file, path);
                _open.Add(hdf5);
                root = hdf5.Root;
            }

            _roots[Path.GetFullPath(path)] = root;
        }

        return root;
    }
}
