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
        "Fill such gaps from the training samples with --fill-missing (FillMissing), or leave those samples out with --drop-missing.";

    private const long BlockBytes = 1 << 22;
    private const long DeviceBlockBytes = 1 << 28;

    private readonly Tensor? _tensor;
    private readonly MappedNpy? _file;
    private readonly SampleSource? _source;
    private readonly long[] _shape;

    private Samples(Tensor? tensor, MappedNpy? file, SampleSource? source)
    {
        (_shape, StoredAs, Device) =
            tensor is not null ? (tensor.shape, tensor.dtype, tensor.device)
            : file is not null ? (file.Header.Shape, file.Header.Type.TensorType, CPU)
            : (source!.Shape, source.Type, CPU);
        (_tensor, _file, _source) = (tensor, file, source);
    }

    /// <summary>The number of samples.</summary>
    public long Count => _shape.Length == 0 ? 0 : _shape[0];

    /// <summary>The shape of one sample.</summary>
    public IReadOnlyList<long> Shape => SampleShape;

    internal long[] SampleShape => [.. _shape.Skip(1)];

    internal long Entries => SampleShape.Product();

    /// <summary>The same object for all that stand on the same tensor or file.</summary>
    internal object Source => (object?)Mask ?? (object?)_tensor ?? (object?)_file ?? _source!;

    internal Device Device { get; }

    /// <summary>Whether the samples are neither a tensor nor a mapped file.</summary>
    internal bool HasSource => _source is not null;

    /// <summary>The type in which large blocks are multiplied: float32, unless that would lose digits.</summary>
    internal ScalarType WorkingType => WorkingTypeOf(StoredAs);

    internal ScalarType StoredAs { get; }

    /// <summary>If these are samples on a grid of their own, which of their modes are coarser than they were.</summary>
    internal bool[]? CoarseModes { get; private init; }

    /// <summary>Keeps what was last reduced from these samples. Null for a caller's tensor, which may change between fits.</summary>
    internal StrongBox<ReducedSamples?>? Memo { get; private init; }

    /// <summary>The mask that is applied as they are read.</summary>
    internal Mask? Mask { get; private init; }

    /// <summary>Wraps a tensor of any real type, on any device.</summary>
    public static implicit operator Samples(Tensor tensor)
    {
        ArgumentNullException.ThrowIfNull(tensor);
        Require.That(!tensor.IsInvalid, "X has been disposed of. Keep it alive for as long as the data set is used.");
        return new Samples(tensor, null, null);
    }

    /// <summary>Maps a <c>.npy</c> file, which may be larger than memory. It must not change while it is in use.</summary>
    /// <exception cref="ArgumentException">The file is missing or damaged.</exception>
    public static Samples Map(string path) => new(null, new MappedNpy(path), null) { Memo = new() };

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
        Tensor Checked(long sample) =>
            read(sample) is { IsInvalid: false } values
                ? values.Borrow()
                : throw new ArgumentException($"Sample {sample} (counting from 0) is null or has been disposed of. Give a live tensor.");
        using var scope = NewDisposeScope();
        var first = Checked(0);
        var (shape, type) = (first.Sizes(), first.dtype);
        void Fill(long sample, Tensor target)
        {
            var values = Checked(sample);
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

    internal static Samples Of(SampleSource source, bool[]? coarseModes = null) =>
        new(null, null, source) { Memo = new(), CoarseModes = coarseModes };

    /// <summary>Some of several sets of samples of one shape, as (set, position), which are read when they are needed.</summary>
    internal static Samples Gathered(Samples[] sets, (int Set, long Sample)[] rows) =>
        Of(
            new SampleSource(
                [rows.Length, .. sets[0].Shape],
                sets.All(set => set.StoredAs == sets[0].StoredAs) ? sets[0].StoredAs : float64,
                SampleSource.OneByOne((row, target) => sets[rows[row].Set].ReadInto(rows[row].Sample, target.unsqueeze(0)))
            )
            {
                NameOf = row => sets[rows[row].Set].NameOf(rows[row].Sample),
            }
        );

    /// <summary>Some of these samples, which are read when they are needed.</summary>
    internal Samples Rows(IEnumerable<int> rows)
    {
        var some = Gathered([new Samples(_tensor, _file, _source)], [.. rows.Select(row => (0, (long)row))]);
        return Mask is null ? some : some.Masked(Mask);
    }

    /// <summary>The same samples, of which nobody will change a value, so that a reduction can be used again.</summary>
    internal Samples Unchanging() => Memo is null ? new(_tensor, _file, _source) { Mask = Mask, Memo = new() } : this;

    /// <summary>[count, …shape] in the stored type: a view of a tensor, or else a copy.</summary>
    internal Tensor Read(long first, long count)
    {
        if (_source is not null)
        {
            return ReadInto(first, LargeArrays.Empty([count, .. Shape], StoredAs, CPU));
        }

        var block = _tensor?.Borrow().narrow(0, first, count) ?? _file!.Read(first, count);
        block = Mask is not null && _tensor is not null ? block.clone() : block;
        Mask?.Apply(block);
        return block;
    }

    /// <summary>The same into a contiguous CPU tensor that is there already.</summary>
    internal Tensor ReadInto(long first, Tensor block)
    {
        if (_source?.Type != block.dtype)
        {
            using var scope = NewDisposeScope();
            block.copy_(Read(first, block.size(0)));
            return block;
        }

        _source.Fill(first, block);
        Mask?.Apply(block);
        return block;
    }

    /// <summary>The same for one box of each sample. Of a masked file, only what lies inside the mask is read.</summary>
    internal Tensor Read(long first, long count, Box box) =>
        Mask is not null && _file is { IsPlain: true } && box.Within(Mask.Box) is { } part
            ? part.Crop(_file.Read(first, count, Mask.Box.Shape, Mask.Runs))
            : box.Crop(Read(first, count));

    /// <summary>These samples with zeros outside a mask, which is applied as they are read.</summary>
    internal Samples Within(HostArray inside)
    {
        if (Mask?.Inside.Values is { } own && (own == inside.Values || own.AsSpan().SequenceEqual(inside.Values)))
        {
            return this;
        }

        var both = Mask is null ? inside : inside with { Values = [.. inside.Values.Zip(Mask.Inside.Values, (own, other) => own * other)] };
        return new Samples(_tensor, _file, _source) { Mask = new Mask(both), Memo = Memo is null ? null : new() };
    }

    /// <summary>The same for samples that the caller owns. A tensor is overwritten, and a file is masked as it is read.</summary>
    internal Samples Masked(Mask mask)
    {
        if (_tensor is null)
        {
            return new Samples(null, _file, _source) { Mask = mask, Memo = new() };
        }

        mask.Apply(_tensor);
        return this;
    }

    /// <summary>Whether X can be multiplied as it is on <paramref name="device"/>, with no copy.</summary>
    internal bool IsInPlace(Device device) =>
        _tensor?.is_contiguous() == true
        && Mask is null
        && StoredAs == WorkingType
        && Device.type == device.type
        && (device.index < 0 || Device.index == device.index);

    /// <summary>Ranges of samples that fit the cache, and a small part of <paramref name="budget"/>.</summary>
    internal (long First, long Count)[] Blocks(Device device, long budget = long.MaxValue, long cpuBytes = BlockBytes)
    {
        var bytes = Math.Min(device.type == DeviceType.CPU ? cpuBytes : DeviceBlockBytes, budget / 16);
        var size = Math.Max(1, bytes / (Entries * WorkingType.ElementSize()));
        return
        [
            .. Enumerable
                .Range(0, (int)((Count + size - 1) / size))
                .Select(block => (block * size, Math.Min(size, Count - (block * size)))),
        ];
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

    internal void CheckForm()
    {
        Require.That(_tensor?.IsInvalid != true, "X has been disposed of. Keep it alive for as long as the data set is used.");
        CheckShape(_shape, "X");
        Require.That(!is_complex(StoredAs), "X is complex. Give its real and imaginary parts along one more axis.");
        Require.That(_tensor?.is_sparse != true, "X is a sparse tensor. Give x.to_dense().");
    }

    /// <summary>Names the first NaN or infinity, if there is one, from sample <paramref name="from"/> on.</summary>
    internal void CheckFinite(bool allowsNaN, long from = 0)
    {
        foreach (var (first, count) in is_floating_point(StoredAs) ? Blocks(Device).Where(block => block.First + block.Count > from) : [])
        {
            using var scope = NewDisposeScope();
            var values = Read(first, count).flatten();
            if (double.IsFinite(values.sum().Read()[0]))
            {
                continue;
            }

            var faults = allowsNaN ? values.isinf() : values.isfinite().logical_not();
            if (faults.any().AnyTrue())
            {
                var at = (long)faults.to(uint8).argmax().Read()[0];
                var value = values.narrow(0, at, 1).Read()[0];
                throw new ArgumentException(
                    $"X has {Text.NotFinite(value)} at {NameOf(first + (at / Entries))}, entry [{string.Join(", ", Modes.Unravel(at % Entries, Shape))}] "
                        + "(counting from 0). "
                        + (double.IsNaN(value) ? CureForGaps : "Drop that sample or fill in the value.")
                );
            }
        }
    }

    private string NameOf(long sample) => _source?.NameOf?.Invoke(sample) ?? $"sample {sample}";
}
