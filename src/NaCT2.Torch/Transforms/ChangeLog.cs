using System.Collections.Concurrent;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Transforms;

/// <summary>A transform that leaves most values as they are, and whose changes the user is told of.</summary>
internal interface IRepair
{
    /// <summary>As <see cref="Transform.Apply"/>, for the samples from <paramref name="first"/> on, and noting what it changes.</summary>
    Tensor Repair(Tensor samples, ArrayLookup arrays, SampleChanges changes, long first);
}

/// <summary>What one <see cref="IRepair"/> changed in each sample. Several threads may add to it at once, and a sample may come in parts.</summary>
internal sealed class SampleChanges(long samples)
{
    private readonly Lock _gate = new();

    /// <summary>How many of each sample's values were changed.</summary>
    public double[] Counts { get; } = new double[samples];

    /// <summary>Whether one of them was so far off that it is likely a fault.</summary>
    public bool[] HasWildValue { get; } = new bool[samples];

    /// <param name="first">The first of the samples.</param>
    /// <param name="changed">[samples, …], true for each value that was changed.</param>
    /// <param name="wild">The same for those that were far off.</param>
    public void Add(long first, Tensor changed, Tensor? wild = null)
    {
        var counts = changed.flatten(1).sum(1).Read();
        var wildSamples = wild?.flatten(1).any(1).ReadFlags().Positions() ?? [];
        lock (_gate)
        {
            Spans.AddScaled(Counts.AsSpan((int)first, counts.Length), 1, counts);
            foreach (var sample in wildSamples)
            {
                HasWildValue[first + sample] = true;
            }
        }
    }
}

/// <summary>What each repair changed during a pass over the samples.</summary>
internal sealed class ChangeLog(long samples)
{
    private readonly ConcurrentDictionary<Transform, SampleChanges> _changes = [];

    public SampleChanges this[Transform repair] => _changes.GetOrAdd(repair, _ => new SampleChanges(samples));

    /// <summary>Whether a transform is a repair that has been seen to change nothing.</summary>
    public bool IsIdle(Transform transform) => _changes.TryGetValue(transform, out var changes) && !changes.Counts.Any(count => count > 0);

    /// <summary>Takes the findings of a whole pass, in place of any earlier ones of the same repairs.</summary>
    public void Update(ChangeLog pass)
    {
        foreach (var (repair, changes) in pass._changes)
        {
            _changes[repair] = changes;
        }
    }
}
