using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>Reads a range of samples as [count, …]. The result may be a view of X, and must not be changed.</summary>
internal delegate Tensor BlockReader(long first, long count);

/// <summary>Samples as they are after a list of transforms, which is applied to each block as it is read. Fitting and predicting both read X through this.</summary>
internal sealed class TransformedSamples
{
    private const long BlockBytes = 1 << 22;

    private TransformedSamples(Samples source, Transform[] transforms, Box support)
    {
        Source = source;
        Support = support;
        OnWholeSamples = transforms.UpToLast(transform => transform is not EntrywiseTransform);
        Entrywise = transforms[OnWholeSamples.Length..];
    }

    /// <summary>The samples before the transforms.</summary>
    public Samples Source { get; }

    /// <summary>The first transforms, up to the last that needs whole samples.</summary>
    public Transform[] OnWholeSamples { get; }

    /// <summary>The rest, which can be applied to any box.</summary>
    public Transform[] Entrywise { get; }

    /// <summary>The box outside which every transformed sample is 0.</summary>
    public Box Support { get; }

    public long Count => Source.Count;

    /// <summary>The shape of a transformed sample.</summary>
    public long[] Shape => Support.Whole;

    public long Entries => Shape.Product();

    /// <summary>The entries of a sample where it is largest, before or after any transform.</summary>
    public long MostEntries => OnWholeSamples.Select(transform => transform.OutputShape.Product()).Append(Source.Entries).Max();

    public Device Device => Source.Device;

    public ScalarType WorkingType => Source.WorkingType;

    private Transform[] Transforms => [.. OnWholeSamples, .. Entrywise];

    public static TransformedSamples Of(Samples x, params IEnumerable<Transform> transforms)
    {
        var samples = new TransformedSamples(x, [], Box.Of(x.SampleShape));
        foreach (var transform in transforms)
        {
            samples = samples.Then(transform);
        }

        return samples;
    }

    /// <summary>These samples after one more transform.</summary>
    public TransformedSamples Then(Transform transform)
    {
        // The samples can apply a mask themselves, and then skip what lies outside it in their file.
        if (transform is Masking masking && Transforms.Length == 0)
        {
            return new TransformedSamples(Source.Within(masking.Mask), [], masking.Mask.Box);
        }

        var support = transform is EntrywiseTransform ? Support : Box.Of(transform.OutputShape);
        return new TransformedSamples(Source, [.. Transforms, transform], support);
    }

    /// <summary>The same samples without the repairs that have been seen to change none of their values.</summary>
    public TransformedSamples WithoutIdle(ChangeLog log) =>
        new(Source, Array.FindAll(Transforms, transform => !log.IsIdle(transform)), Support);

    /// <summary>The samples before <see cref="Entrywise"/>.</summary>
    public TransformedSamples BeforeEntrywise() => new(Source, OnWholeSamples, Support);

    /// <summary>The same transforms on other samples of the source's shape and mask, such as a copy on another device.</summary>
    public TransformedSamples From(Samples source) => new(source, Transforms, Support);

    /// <summary>Whether whole samples can be multiplied on <paramref name="device"/> where they lie, with no copy.</summary>
    public bool IsInPlace(Device device) => Transforms.Length == 0 && Support.IsWhole && Source.IsInPlace(device);

    /// <summary>Ranges of samples that fit the cache, and a small part of <paramref name="budget"/>.</summary>
    public (long First, long Count)[] Blocks(Device device, long budget, long cpuBytes = BlockBytes) =>
        Samples.Blocks(Count, MostEntries * WorkingType.ElementSize(), device, budget, cpuBytes);

    /// <summary>What reads one box of the transformed samples. Nothing else is read, unless a transform needs whole samples.</summary>
    /// <remarks>Its tensors belong to the current scope, and several threads may call it at once.</remarks>
    /// <param name="box">The box.</param>
    /// <param name="type">The type in which to compute.</param>
    /// <param name="device">Where.</param>
    /// <param name="log">For a first pass: it takes what the repairs change, and values that no transform can take are then refused.</param>
    public BlockReader Reader(Box box, ScalarType type, Device device, ChangeLog? log = null)
    {
        var needsWhole = OnWholeSamples.Length > 0;
        var onWhole = BoundTransforms.Whole(OnWholeSamples, type, device);
        var inBox = BoundTransforms.InBox(Entrywise, box, type, device);
        return (first, count) =>
        {
            var block = (needsWhole ? Source.Read(first, count) : Source.Read(first, count, box)).to(type, device);
            if (log is not null)
            {
                CheckFinite(block, first);
            }

            var part = needsWhole ? box.Crop(onWhole.Apply(block, first, log)) : block;
            return inBox.Apply(part, first, log);
        };
    }

    /// <summary>One box of one transformed sample, in whatever type takes the least work.</summary>
    public Tensor ReadSample(long sample, Box box)
    {
        var block = Transforms.Length == 0 ? Source.Read(sample, 1, box) : Reader(box, WorkingType, Device)(sample, 1);
        return block.squeeze(0);
    }

    /// <summary>Refuses an infinity in a block of the source, and NaN unless a transform takes it. A later step might hide either.</summary>
    public void CheckFinite(Tensor block, long first)
    {
        var takesGaps = Transforms.Any(transform => transform.TakesGaps);
        if (is_floating_point(Source.StoredAs) && Samples.FirstFault(block, takesGaps) is not null)
        {
            Source.CheckFinite(takesGaps, first);
        }
    }
}
