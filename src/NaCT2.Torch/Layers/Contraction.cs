using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Layers;

/// <summary>The two orders in which a Tucker layer can meet its samples: the core expanded to a weight, or the samples projected on the factors.</summary>
/// <remarks>Short modes are taken together through the Kronecker product of their factors. One by one they would make thousands of tiny products.</remarks>
internal sealed class Contraction
{
    private const long LongestJoined = 256;

    // Thin products run at about a third of the rate of a dense layer's.
    private const double ThinCost = 3;

    // Runs of modes, from the last to the first.
    private readonly (Range Modes, long Size, long Rank)[] _runs;
    private readonly double _denseWork;
    private readonly double _projectionWork;
    private readonly double _expansionWork;

    public Contraction(long[] shape, long[] ranks, long coreEntries, long outputs)
    {
        List<Range> runs = [];
        for (int end = shape.Length, first = end - 1; first >= 0; first--)
        {
            if (first == 0 || shape[(first - 1)..end].Product() > LongestJoined)
            {
                runs.Add(first..end);
                end = first;
            }
        }

        (_runs, SliceEntries) = ([.. runs.Select(run => (run, shape[run].Product(), ranks[run].Product()))], ranks.Product());
        double Work(Func<Range, double> others) => runs.Sum(run => others(run) * shape[run].Product() * ranks[run].Product());
        var mixing = coreEntries / SliceEntries < outputs ? outputs * (coreEntries / SliceEntries) : 0;
        _denseWork = (double)outputs * shape.Product();
        _projectionWork = Work(run => (double)shape[..run.Start].Product() * ranks[run.End..].Product()) + coreEntries + mixing;
        _expansionWork = outputs * Work(run => (double)ranks[..run.Start].Product() * shape[run.End..].Product());
    }

    /// <summary>The entries of the core for one output, or one direction of the outputs.</summary>
    public long SliceEntries { get; }

    public bool ProjectsSooner(long samples, bool hasWeight) =>
        ThinCost * samples * _projectionWork < (samples * _denseWork) + (hasWeight ? 0 : ThinCost * _expansionWork);

    /// <summary>[…, entries] to […, slice entries].</summary>
    public Tensor Project(Tensor rows, Tensor[] factors) =>
        Through(rows, factors, expands: false).reshape([.. rows.Sizes()[..^1], SliceEntries]);

    /// <summary>[outputs, slice entries] to [outputs, entries].</summary>
    public Tensor Expand(Tensor slices, Tensor[] factors) => Through(slices, factors, expands: true).reshape(slices.size(0), -1);

    private Tensor Through(Tensor values, Tensor[] factors, bool expands)
    {
        long done = 1;
        foreach (var (modes, size, rank) in _runs)
        {
            var factor = factors[modes].Aggregate((left, right) => left.kron(right));
            var (matrix, from, to) = expands ? (factor, rank, size) : (factor.t(), size, rank);
            var count = values.NumberOfElements / (from * done);
            values =
                done == 1
                    ? nn.functional.linear(values.reshape(count, from), matrix)
                    : matrix.expand(count, to, from).bmm(values.reshape(count, from, done));
            done *= to;
        }

        return values;
    }
}
