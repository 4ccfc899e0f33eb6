using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Samples that arrive a batch at a time. They are kept in memory up to a limit, and beyond it in a temporary file, which is mapped.</summary>
internal sealed class CollectedSamples(long mostBytes) : IDisposable
{
    private readonly List<Tensor> _batches = [];
    private DirectoryInfo? _folder;
    private FileStream? _file;
    private long[] _shape = [];
    private ScalarType _type;
    private long _headerLength;

    public long Count { get; private set; }

    /// <summary>Copies [count, …shape].</summary>
    public void Add(Tensor batch)
    {
        using var scope = NewDisposeScope();
        if (Count == 0)
        {
            _shape = batch.Sizes()[1..];
            _type = batch.dtype == float64 ? float64 : float32;
        }

        Require.That(
            batch.Sizes().AsSpan(1).SequenceEqual(_shape),
            $"The first samples are {Text.Shape(_shape)}, but those from {Count} on are {Text.Shape(batch.Sizes()[1..])}. Give all one shape."
        );
        Count += batch.size(0);
        _batches.Add(empty(batch.Sizes(), _type, CPU).copy_(batch).DetachFromDisposeScope());
        if ((double)Count * _shape.Product() * _type.ElementSize() > mostBytes)
        {
            Spill();
        }
    }

    /// <summary>All samples, valid until this and the current scope are disposed of.</summary>
    public Samples Finish()
    {
        if (_file is null)
        {
            var all = cat(_batches, 0);
            Release();
            return all;
        }

        _file.Position = 0;
        NpyHeader.Write(_file, StoredType.Of(_type)!, [Count, .. _shape], _headerLength);
        _file.Dispose();
        return Samples.Map(_file.Name);
    }

    public void Dispose()
    {
        Release();
        try
        {
            _file?.Dispose();
        }
        finally
        {
            _folder?.Delete(recursive: true);
        }
    }

    private void Spill()
    {
        if (_file is null)
        {
            _folder = Directory.CreateTempSubdirectory("nact2-");
            _file = File.Create(Path.Combine(_folder.FullName, "samples.npy"));
            NpyHeader.Write(_file, StoredType.Of(_type)!, [int.MaxValue, .. _shape]);
            _headerLength = _file.Position;
        }

        foreach (var piece in _batches.SelectMany(StoredType.Pieces))
        {
            _file.Write(piece.bytes);
        }

        Release();
    }

    private void Release()
    {
        _batches.ForEach(batch => batch.Dispose());
        _batches.Clear();
    }
}
