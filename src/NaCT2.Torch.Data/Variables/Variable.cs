using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Variables;

/// <summary>Something that a file of arrays holds. Its values are read only when they are asked for.</summary>
internal abstract record Variable
{
    /// <summary>What a listing says of it.</summary>
    public abstract string Description { get; }

    /// <summary>For each axis, what its positions are called, if the file says.</summary>
    public string[]?[]? Labels { get; init; }

    /// <summary>What the axes themselves are called, likewise.</summary>
    public string[]? AxisNames { get; init; }
}

/// <summary>Numbers, with the axes that MATLAB, h5py or NumPy shows.</summary>
/// <param name="Shape">Those axes.</param>
/// <param name="Type">The type that holds them.</param>
/// <param name="Fill">Writes them into a tensor of that shape, with any strides.</param>
internal sealed record NumberArray(long[] Shape, ScalarType Type, Action<Tensor> Fill) : Variable
{
    public override string Description => Text.Shape(Shape);

    /// <summary>What was done to the stored values, if anything.</summary>
    public string? Note { get; init; }

    /// <summary>For an enumeration, the name of each value.</summary>
    public Dictionary<double, string>? Levels { get; init; }

    /// <summary>How a part of the numbers is read, if the format allows that.</summary>
    public PartReader? Parts { get; init; }

    public static NumberArray Of(Tensor values) => new(values.shape, values.dtype, target => target.copy_(values));

    /// <summary>The values in C order, once <paramref name="firstAxis"/> has been moved to the front.</summary>
    public Tensor Read(string name, int firstAxis = 0)
    {
        using var scope = NewDisposeScope();
        Files.CheckLimit(Shape.Aggregate((double)Type.ElementSize(), (product, size) => product * size), name);
        var values = LargeArrays.Empty([.. Shape.Skip(firstAxis).Take(1), .. Shape.Where((_, axis) => axis != firstAxis)], Type, CPU);
        if (values.NumberOfElements > 0)
        {
            Fill(firstAxis == 0 ? values : values.movedim([0], [firstAxis]));
        }

        return scope.MoveToOuter(values);
    }
}

/// <summary>Reads one range of an array along an axis. Several threads may use it at once.</summary>
/// <param name="Fill">Takes the axis, the first position, and a tensor of the array's shape but for the range's length.</param>
/// <param name="Grain">For an axis, how many positions have to be read for the sake of one.</param>
internal sealed record PartReader(Action<int, long, Tensor> Fill, Func<int, long> Grain);

/// <summary>Strings, in C order. A MATLAB character matrix has one for each row.</summary>
internal sealed record TextArray(long[] Shape, Func<string[]> Read) : Variable
{
    public override string Description => Shape.Product() == 1 ? "text" : $"{Text.Shape(Shape)} texts";

    /// <summary>Whether the file says that they are labels, even if they look like numbers.</summary>
    public bool IsCategorical { get; init; }

    /// <summary>From the codes of the letters, which run along the last axis.</summary>
    public static TextArray OfLetters(NumberArray codes, string name) => new(codes.Shape[..^1], () =>
        {
            using var letters = codes.Read(name);
            return letters.NumberOfElements == 0
                ? [""]
                : [.. letters.Read().Chunk((int)codes.Shape[^1]).Select(row => string.Concat(row.Select(Letter)).Trim('\0', ' '))];
        });

    private static string Letter(double code) => code is > 0xFFFF and <= 0x10FFFF ? char.ConvertFromUtf32((int)code) : $"{(char)code}";
}

/// <summary>A MATLAB cell array, or one field of an array of structs.</summary>
internal sealed record CellArray(long[] Shape, Func<Variable[]> Read) : Variable
{
    public override string Description => $"{Text.Shape(Shape)} cells";

    /// <summary>The cells of a row or a column. In any other shape it is open which is which sample.</summary>
    public Variable[] InOrder(string name)
    {
        Require.That(
            Shape.Count(size => size != 1) <= 1 && !Shape.Contains(0),
            $"{name} has {Description}, where a cell for each sample is needed. Save one row or column of them."
        );
        return Read();
    }
}

/// <summary>A file's top level, a MATLAB struct, an R list, or an HDF5 group.</summary>
/// <param name="Separator">What stands between its name and a member's.</param>
/// <param name="Members">Lists them.</param>
internal sealed record Structure(char Separator, Func<(string Name, Func<Variable> Open)[]> Members) : Variable
{
    public override string Description =>
        Separator == '/' ? "a group"
        : IsTable ? "a data frame"
        : Separator == '$' ? "a list"
        : "a struct";

    /// <summary>Whether its members are the columns of a table. Its <see cref="Variable.Labels"/> then name the rows.</summary>
    public bool IsTable { get; init; }

    /// <summary>The members as samples, if they are many arrays of one shape.</summary>
    public CellArray? Samples { get; init; }

    /// <summary>The member at a path such as <c>s.X</c> or <c>/train/images</c>, if there is one. A name may itself hold a point.</summary>
    public Variable? Find(string path)
    {
        path = path.Trim('/');
        var (name, open) = Members()
            .Where(member =>
                path.StartsWith(member.Name, StringComparison.Ordinal) && path[member.Name.Length..] is [] or ['/' or '.' or '$' or '@', ..]
            )
            .OrderByDescending(member => member.Name.Length)
            .FirstOrDefault();
        return path.Length == 0
            ? this
            : open?.Invoke() switch
            {
                Structure inner when name.Length < path.Length => inner.Find(path[(name.Length + 1)..]),
                var found => found is Unreadable || name == path ? found : null,
            };
    }
}

/// <summary>Something that cannot be used as it is.</summary>
/// <param name="What">What it is.</param>
/// <param name="Cure">How to save it instead.</param>
internal sealed record Unreadable(string What, string Cure) : Variable
{
    public static Unreadable Complex { get; } = new("complex numbers", "Save the real and imaginary parts along one more axis");

    public static Unreadable Sparse { get; } = new("a sparse matrix", "Save full(X)");

    public static Unreadable MatlabObject { get; } =
        new("a MATLAB object, such as a string, categorical or table", "Save cellstr(x) for labels, or table2array(x), or use writetable");

    public override string Description => What;
}
