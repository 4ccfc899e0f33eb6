using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Transforms;

/// <summary>The training samples after the transforms that have been learned so far: what the next learner sees. It holds no tensor.</summary>
/// <remarks>A transform that changes the shape is applied once, and its output is stored. Any other is applied to each block as it is read.</remarks>
internal sealed class TrainingSamples
{
    // Stored samples beyond this part of the budget go to a temporary file.
    private const int StoresInBudget = 4;

    private readonly TransformedSamples _x;
    private SampleMoments? _moments;
    private SampleSpread? _spread;

    /// <summary>The samples before any transform.</summary>
    public TrainingSamples(Samples x, double[] weights, LearningContext context)
    {
        _x = TransformedSamples.Of(x);
        Weights = weights;
        Context = context;
        Changes = new ChangeLog(x.Count);
        Transforms = [];
    }

    private TrainingSamples(TrainingSamples previous, Transform transform, TransformedSamples x)
    {
        _x = x;
        Weights = previous.Weights;
        Context = previous.Context;
        Changes = previous.Changes;
        Transforms = [.. previous.Transforms, transform];
        Previous = previous;
    }

    /// <summary>The samples. Once a pass has shown that a repair changes none of them, it is skipped.</summary>
    public TransformedSamples X => _x.WithoutIdle(Changes);

    /// <summary>How much each sample counts in what is learned.</summary>
    public double[] Weights { get; }

    /// <summary>The samples whose weight is above zero.</summary>
    public int[] Counted => SampleValues.Weighted(Weights);

    public LearningContext Context { get; }

    /// <summary>The transforms so far.</summary>
    public Transform[] Transforms { get; }

    /// <summary>The samples before the last of them.</summary>
    public TrainingSamples? Previous { get; }

    /// <summary>What the repairs among them changed, once a pass has gone through them.</summary>
    public ChangeLog Changes { get; }

    /// <summary>They take a pass when they are first asked for, which also refuses NaN and infinities.</summary>
    public SampleMoments Moments => _moments ??= Measure();

    /// <summary>The moments, or as much of them as a pass for another purpose has found.</summary>
    public SampleSpread Spread => _moments ?? _spread ?? Moments;

    /// <summary>Takes what such a pass has found.</summary>
    public void KnowSpread(SampleSpread spread) => _spread = _moments is null ? spread : null;

    /// <summary>These samples after one more transform.</summary>
    public TrainingSamples Then(Transform transform)
    {
        var transformed = _x.Then(transform);
        return transform.ChangesShape ? Then(transform, Store(transformed)) : new TrainingSamples(this, transform, transformed);
    }

    /// <summary>The same for a transform that its learner has applied already.</summary>
    public TrainingSamples Then(Transform transform, Samples output) => new(this, transform, TransformedSamples.Of(output));

    /// <summary>Room for these samples in another shape.</summary>
    public StoredSamples NewStore(long[] shape) => new([_x.Count, .. shape], _x.WorkingType, Context.Budget / StoresInBudget);

    private SampleMoments Measure()
    {
        var pass = new ChangeLog(_x.Count);
        var moments = SampleMoments.Of(this, pass);
        Changes.Update(pass);
        return moments;
    }

    private Samples Store(TransformedSamples x)
    {
        using var scope = NewDisposeScope();
        var pass = new ChangeLog(x.Count);
        var store = NewStore(x.Shape);
        var read = x.Reader(Box.Of(x.Shape), x.WorkingType, x.Device, pass);
        foreach (var (first, count) in x.Blocks(x.Device, Context.Budget))
        {
            Context.Cancellation.ThrowIfCancellationRequested();
            using var step = NewDisposeScope();
            store.Write(first, read(first, count));
            Context.ReportRead(first + count, x.Count);
        }

        Changes.Update(pass);
        return Samples.Of(store.Source);
    }
}
