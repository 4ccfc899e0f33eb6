using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The predictors of a data set, [samples, I₁, …, I_D]: a tensor, or a file that is read in blocks.</summary>
/// <remarks>A tensor converts to this type by itself. It stays the caller's, and is neither changed nor disposed of.</remarks>
public sealed class Samples
{
    internal const string CureForGaps =
        "Fill such gaps from the training samples with --fill-missing (FillMissing), or leave those samples out with --drop-missing.";

    private const long BlockBytes = 1 << 22;
    private const long DeviceBlockBytes = 1 << 28;

    private readonly Tensor? _tensor;
    private readonly MappedNpy? _file;
    private readonly long[] _shape;
    private Mask? _mask;

    private Samples(Tensor? tensor, MappedNpy? file)
    {
        (_shape, StoredAs, Device) = tensor is null
            ? (file!.Header.Shape, file.Header.Type.TensorType, CPU)
            : (tensor.shape, tensor.dtype, tensor.device);
        (_tensor, _file) = (tensor, file);
    }

    /// <summary>The number of samples.</summary>
    public long Count => _shape.Length == 0 ? 0 : _shape[0];

    /// <summary>The shape of one sample.</summary>
    public IReadOnlyList<long> Shape => SampleShape;

    internal long[] SampleShape => [.. _shape.Skip(1)];

    internal long Entries => SampleShape.Product();

    /// <summary>The same object for all that stand on the same tensor or file.</summary>
    internal object Source => (object?)_mask ?? (object?)_tensor ?? _file!;

    internal Device Device { get; }

    /// <summary>The type in which large blocks are multiplied: float32, unless that would lose digits.</summary>
    internal ScalarType WorkingType => StoredAs is ScalarType.Float64 or ScalarType.Int32 or ScalarType.Int64 ? float64 : float32;

    private ScalarType StoredAs { get; }

    /// <summary>Wraps a tensor of any real type, on any device.</summary>
    public static implicit operator Samples(Tensor tensor)
    {
        ArgumentNullException.ThrowIfNull(tensor);
        Require.That(!tensor.IsInvalid, "X has been disposed of. Keep it alive for as long as the data set is used.");
        return new Samples(tensor, null);
    }

    /// <summary>Maps a <c>.npy</c> file, which may be larger than memory. It must not change while it is in use.</summary>
    /// <exception cref="ArgumentException">The file is missing or damaged.</exception>
    public static Samples Map(string path) => new(null, new MappedNpy(path));

    /// <summary>[count, …shape] in the stored type: a view of a tensor, or a copy from a file or under a mask.</summary>
    internal Tensor Read(long first, long count)
    {
        var block = _tensor?.Borrow().narrow(0, first, count) ?? _file!.Read(first, count);
        block = _mask is not null && _tensor is not null ? block.clone() : block;
        _mask?.Apply(block);
        return block;
    }

    /// <summary>The same for one box of each sample. Of a masked file, only what lies inside the mask is read.</summary>
    internal Tensor Read(long first, long count, Box box) =>
        _mask is not null && _file is { IsPlain: true } && box.Within(_mask.Box) is { } part
            ? part.Crop(_file.Read(first, count, _mask.Box.Shape, _mask.Runs))
            : box.Crop(Read(first, count));

    /// <summary>These samples with zeros outside a mask, which is applied as they are read.</summary>
    internal Samples Within(HostArray inside)
    {
        var both = _mask is null
            ? inside
            : inside with
            {
                Values = [.. inside.Values.Zip(_mask.Inside.Values, (own, other) => own * other)],
            };
        return _mask?.Inside.Values.SequenceEqual(both.Values) == true ? this : new Samples(_tensor, _file) { _mask = new Mask(both) };
    }

    /// <summary>The same for samples that the caller owns. A tensor is overwritten, and a file is masked as it is read.</summary>
    internal Samples Masked(Mask mask)
    {
        if (_tensor is null)
        {
            return new Samples(null, _file) { _mask = mask };
        }

        mask.Apply(_tensor);
        return this;
    }

    /// <summary>Whether X can be multiplied as it is on <paramref name="device"/>, with no copy.</summary>
    internal bool IsInPlace(Device device) =>
        _tensor?.is_contiguous() == true
        && _mask is null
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

    internal void CheckForm()
    {
        Require.That(_tensor?.IsInvalid != true, "X has been disposed of. Keep it alive for as long as the data set is used.");
        Require.That(
            _shape.Length >= 2,
            $"X has the shape {Text.Shape(_shape)}, but needs an axis of samples and at least one more. Reshape it to [samples, …]."
        );
        Require.That(
            !_shape.Contains(0),
            $"X has the shape {Text.Shape(_shape)}, and so no values. Give at least one sample with one entry."
        );
        Require.That(!is_complex(StoredAs), "X is complex. Give its real and imaginary parts along one more axis.");
        Require.That(_tensor?.is_sparse != true, "X is a sparse tensor. Give x.to_dense().");
    }

    /// <summary>Names the first NaN or infinity, if there is one.</summary>
    internal void CheckFinite(bool allowsNaN)
    {
        foreach (var (first, count) in Blocks(Device))
        {
            using var scope = NewDisposeScope();
            var values = Read(first, count).Read();
            if (Array.FindIndex(values, value => double.IsInfinity(value) || (double.IsNaN(value) && !allowsNaN)) is >= 0 and var at)
            {
                throw new ArgumentException(
                    $"X has {Text.NotFinite(values[at])} at sample {first + (at / Entries)}, entry [{string.Join(", ", Modes.Unravel(at % Entries, Shape))}] "
                        + "(counting from 0). "
                        + (double.IsNaN(values[at]) ? CureForGaps : "Drop that sample or fill in the value.")
                );
            }
        }
    }
}
