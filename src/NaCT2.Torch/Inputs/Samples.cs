using System.Runtime.CompilerServices;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The predictors of a data set, [samples, I₁, …, I_D]: a tensor, or a file or function that gives a few samples at a time.</summary>
/// <remarks>A tensor converts to this type by itself. It stays the caller's, and is neither changed nor disposed of.</remarks>
public sealed class Samples
{
    internal const string CureForGaps =
        "Fill such gaps from the training samples with `FillMissing`, or leave those samples out with `DropMissing`.";

    // A block of this size stays in a core's cache. A GPU wants few and large ones.
    private const long BlockBytes = 1 << 22;
    private const long DeviceBlockBytes = 1 << 28;

    // A block has a few copies while it is worked on, and each core has one in hand.
    private const long BlocksInBudget = 16;

    private const string Disposed = "X has been disposed of. Keep it alive for as long as the data set is used.";

    private readonly SampleStorage _storage;

    // The mask that is applied to each block as it is read, and the one outside of which the stored values are 0 already.
    private readonly EntryMask? _mask;
    private readonly EntryMask? _storedMask;

    private Samples(SampleStorage storage, bool isUnchanging, EntryMask? mask = null, EntryMask? storedMask = null)
    {
        _storage = storage;
        _mask = mask;
        _storedMask = storedMask;
        LastPreparation = isUnchanging ? new StrongBox<object?>() : null;
    }

    /// <summary>The number of samples.</summary>
    public long Count => _storage.Shape.Length == 0 ? 0 : _storage.Shape[0];

    /// <summary>The shape of one sample.</summary>
    public IReadOnlyList<long> Shape => SampleShape;

    internal long[] SampleShape => [.. _storage.Shape.Skip(1)];

    internal long Entries => SampleShape.Product();

    /// <summary>The same object for all that give the same values: the tensor itself, if they are just that.</summary>
    internal object Source => _mask is null ? _storage.Identity : this;

    internal Device Device => _storage.Device;

    /// <inheritdoc cref="SampleStorage.IsComputed" />
    internal bool IsComputed => _storage.IsComputed;

    internal ScalarType StoredAs => _storage.Type;

    /// <summary>The type in which large blocks are multiplied: float32, unless that would lose digits.</summary>
    internal ScalarType WorkingType => WorkingTypeOf(StoredAs);

    /// <summary>Where a fit leaves a costly preparation of these samples for the next. Null for a caller's tensor, which may change between fits.</summary>
    internal StrongBox<object?>? LastPreparation { get; }

    private bool IsUnchanging => LastPreparation is not null;

    private Tensor? Tensor => (_storage as TensorStorage)?.Tensor;

    /// <summary>Wraps a tensor of any real type, on any device.</summary>
    public static implicit operator Samples(Tensor tensor)
    {
        ArgumentNullException.ThrowIfNull(tensor);
        Require.That(!tensor.IsInvalid, Disposed);
        return new Samples(new TensorStorage(tensor), isUnchanging: false);
    }

    /// <summary>Maps a <c>.npy</c> file, which may be larger than memory. It must not change while it is in use.</summary>
    /// <exception cref="ArgumentException">The file is missing or damaged.</exception>
    public static Samples Map(string path) => Of(new MappedStorage(new MappedNpy(path)));

    /// <summary>Samples that a function gives when they are needed, so that only a few are in memory at a time.</summary>
    /// <param name="count">The number of samples.</param>
    /// <param name="read">
    /// Gives the sample at a position from 0: always the same values, and of the first sample's shape and type. Several threads may
    /// call it at once. It runs in a dispose scope, which frees the tensors that it makes.
    /// </param>
    public static Samples From(long count, Func<long, Tensor> read)
    {
        ArgumentNullException.ThrowIfNull(read);
        Require.Positive(count, "The number of samples");

        Tensor ReadLive(long sample)
        {
            var values = read(sample);
            Require.That(
                values is { IsInvalid: false },
                $"Sample {sample} (counting from 0) is null or has been disposed of. Give a live tensor."
            );
            return values.Borrow();
        }

        using var scope = NewDisposeScope();
        var first = ReadLive(0);
        var shape = first.Sizes();
        var type = first.dtype;

        void Fill(long sample, Tensor target)
        {
            var values = ReadLive(sample);
            Require.That(
                values.Sizes().SequenceEqual(shape) && values.dtype == type,
                $"Sample {sample} (counting from 0) is {Text.Shape(values.Sizes())} of {values.dtype}, but the first is {Text.Shape(shape)} of {type}. Give all one shape and type."
            );
            target.copy_(values);
        }

        return Of(new SampleSource([count, .. shape], type, SampleSource.OneByOne(Fill)));
    }

    internal static ScalarType WorkingTypeOf(ScalarType stored) =>
        stored is ScalarType.Float64 or ScalarType.Int32 or ScalarType.Int64 ? float64 : float32;

    /// <summary>Samples whose values nobody will change.</summary>
    internal static Samples Of(SampleStorage storage) => new(storage, isUnchanging: true);

    /// <summary>Some of several sets of samples of one shape, which are read when they are needed.</summary>
    internal static Samples Gathered(Samples[] sets, (int Set, long Sample)[] rows)
    {
        void Fill(long row, Tensor target) => sets[rows[row].Set].ReadInto(rows[row].Sample, target.unsqueeze(0));

        var type = sets.All(set => set.StoredAs == sets[0].StoredAs) ? sets[0].StoredAs : float64;
        return Of(
            new SampleSource([rows.Length, .. sets[0].Shape], type, SampleSource.OneByOne(Fill))
            {
                Naming = row => sets[rows[row].Set]._storage.NameOf(rows[row].Sample),
            }
        );
    }

    /// <summary>Ranges of so many samples that one of <paramref name="sampleBytes"/> each fits the cache, and a small part of <paramref name="budget"/>.</summary>
    internal static (long First, long Count)[] Blocks(long count, long sampleBytes, Device device, long budget, long cpuBytes = BlockBytes)
    {
        var blockBytes = Math.Min(device.type == DeviceType.CPU ? cpuBytes : DeviceBlockBytes, budget / BlocksInBudget);
        var size = Math.Max(1, blockBytes / sampleBytes);
        List<(long First, long Count)> blocks = [];
        for (var first = 0L; first < count; first += size)
        {
            blocks.Add((first, Math.Min(size, count - first)));
        }

        return [.. blocks];
    }

    internal static void CheckShape(long[] shape, string name)
    {
        Require.That(
            shape.Length >= 2,
            $"{name} has the shape {Text.Shape(shape)}, but needs an axis of samples and at least one more. Reshape it to [samples, …]."
        );
        Require.That(
            !shape.Contains(0),
            $"{name} has the shape {Text.Shape(shape)}, and so no values. Give at least one sample with one entry."
        );
    }

    /// <summary>Such ranges of these samples.</summary>
    internal (long First, long Count)[] Blocks(Device device, long budget = long.MaxValue) =>
        Blocks(Count, Entries * WorkingType.ElementSize(), device, budget);

    /// <summary>Some of these samples, which are read when they are needed.</summary>
    internal Samples Rows(IEnumerable<int> rows) => new(_storage.Rows([.. rows]), IsUnchanging, _mask, _storedMask);

    /// <summary>The same samples, of which nobody will change a value, so that a preparation can be used again.</summary>
    internal Samples Unchanging() => IsUnchanging ? this : new(_storage, isUnchanging: true, _mask, _storedMask);

    /// <summary>These samples with zeros outside a mask, which is applied as they are read.</summary>
    internal Samples Within(EntryMask mask)
    {
        var isApplied = mask.IsSame(_mask) || mask.IsSame(_storedMask);
        return isApplied ? this : new Samples(_storage, IsUnchanging, mask.Intersect(_mask), _storedMask);
    }

    /// <summary>The same for samples that the caller owns. A tensor is overwritten, so that no later read has to copy it.</summary>
    internal Samples Masked(EntryMask mask)
    {
        if (Tensor is null)
        {
            return Within(mask);
        }

        mask.ClearOutside(Tensor);
        return new Samples(_storage, IsUnchanging, _mask, storedMask: mask);
    }

    /// <summary>[count, …shape] in the stored type. It may be a view of the caller's tensor.</summary>
    internal Tensor Read(long first, long count)
    {
        var block = _storage.Read(first, count);
        if (_mask is null)
        {
            return block;
        }

        var masked = _storage.GivesViews ? block.clone() : block;
        _mask.ClearOutside(masked);
        return masked;
    }

    /// <summary>The same for one box of each sample. Of a masked file, only what lies inside the mask is read.</summary>
    internal Tensor Read(long first, long count, Box box)
    {
        if (_mask is not null && box.Within(_mask.Box) is { } part && _storage.ReadInside(first, count, _mask) is { } inside)
        {
            return part.Crop(inside);
        }

        return box.Crop(Read(first, count));
    }

    /// <summary>Whole samples into a contiguous CPU tensor that is there already.</summary>
    internal Tensor ReadInto(long first, Tensor block)
    {
        _storage.ReadInto(first, block);
        _mask?.ClearOutside(block);
        return block;
    }

    /// <summary>Whether X can be multiplied as it is on <paramref name="device"/>, with no copy.</summary>
    internal bool IsInPlace(Device device) =>
        Tensor?.is_contiguous() == true
        && _mask is null
        && StoredAs == WorkingType
        && Device.type == device.type
        && (device.index < 0 || Device.index == device.index);

    internal void CheckForm()
    {
        Require.That(Tensor?.IsInvalid != true, Disposed);
        CheckShape(_storage.Shape, "X");
        Require.That(!is_complex(StoredAs), "X is complex. Give its real and imaginary parts along one more axis.");
        Require.That(Tensor?.is_sparse != true, "X is a sparse tensor. Give x.to_dense().");
    }

    /// <summary>Names the first infinity or NaN, if there is one, from sample <paramref name="from"/> on.</summary>
    internal void CheckFinite(bool allowsNaN, long from = 0)
    {
        if (!is_floating_point(StoredAs))
        {
            return;
        }

        foreach (var (first, count) in Blocks(Device).Where(block => block.First + block.Count > from))
        {
            using var scope = NewDisposeScope();
            var values = Read(first, count).flatten();
            if (FirstFault(values, allowsNaN) is { } fault)
            {
                var value = values.narrow(0, fault, 1).Read()[0];
                var sample = _storage.NameOf(first + (fault / Entries));
                var entry = string.Join(", ", Modes.Unravel(fault % Entries, Shape));
                var cure = double.IsNaN(value) ? CureForGaps : "Drop that sample or fill in the value.";
                throw new ArgumentException($"X has {Text.NotFinite(value)} at {sample}, entry [{entry}] (counting from 0). {cure}");
            }
        }
    }

    /// <summary>The flat position of the first infinity or NaN. A finite sum shows cheaply that there is none.</summary>
    internal static long? FirstFault(Tensor values, bool allowsNaN)
    {
        using var scope = NewDisposeScope();
        var sum = allowsNaN ? values.nansum() : values.sum();
        if (double.IsFinite(sum.Read()[0]))
        {
            return null;
        }

        var faults = allowsNaN ? values.isinf() : values.isfinite().logical_not();
        return faults.any().AnyTrue() ? (long)faults.flatten().to(uint8).argmax().Read()[0] : null;
    }
}
