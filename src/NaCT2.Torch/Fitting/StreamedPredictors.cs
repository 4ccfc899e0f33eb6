using NaCT2.Torch.Algebra;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>A large X that all members share, read in blocks in its own type and never copied whole.</summary>
/// <remarks>
/// Time goes into reading X. So a contraction starts with the factor that was updated last, and keeps that product
/// when the budget allows: it serves every other mode, and the core, until that factor changes again.
/// X is centred by subtracting the same contraction of its mean.
/// </remarks>
internal sealed class StreamedPredictors : IPredictors
{
    // A block is read once and shrinks at once, so it need not fit the cache.
    private const long BlockBytes = 1 << 24;
    private const int CorrelateParts = 2;

    // A product of this size is worth keeping, however small X is.
    private const long AlwaysKeptBytes = 1 << 29;

    private readonly DatasetBatch _batch;
    private readonly TransformedSamples _x;
    private readonly BlockReader _read;
    private readonly long[] _shape;
    private readonly (long First, long Count)[] _blocks;
    private readonly ResidentPredictors _centre;
    private readonly DisposeScope _owner;
    // Room for all of X times one factor, and which factor that was if the product is still there.
    private Tensor? _kept;
    private FactorValues? _keptFor;

    /// <param name="batch">Data sets that share X.</param>
    /// <param name="owner">The scope that outlives all calls, to which the kept product belongs.</param>
    public StreamedPredictors(DatasetBatch batch, DisposeScope owner)
    {
        var prepared = batch.Datasets[0].Prepared;
        _batch = batch;
        _x = OnDeviceIfItFits(prepared.Samples, batch);
        _shape = batch.Size.Shape;
        _owner = owner;
        _blocks = _x.Blocks(batch.Device, batch.Size.Budget, BlockBytes);
        _read = _x.Reader(Box.Of(_shape), _x.WorkingType, batch.Device);
        _centre = new ResidentPredictors(Host.Upload(prepared.Centre, batch.Device, [1, .. _shape, 1]));
    }

    public bool IsStreamed => true;

    public Tensor Correlate(Tensor residuals)
    {
        using var scope = NewDisposeScope();
        var total = _centre.Correlate(residuals.sum(1, keepdim: true)).neg_();
        // The number of parts is fixed, so that the rounding does not depend on the cores.
        var parts = _blocks.Chunk((_blocks.Length + CorrelateParts - 1) / CorrelateParts).ToArray();
        var sums = zeros([parts.Length, .. total.Sizes()], float64, _batch.Device);
        Workers.For(parts.Length, _batch.Device, part =>
        {
            foreach (var (first, count) in parts[part])
            {
                _batch.Cancellation.ThrowIfCancellationRequested();
                using var step = NewDisposeScope();
                var ofBlock = FewVectors.Sums(residuals.narrow(1, first, count).to(_x.WorkingType), Read(first, count));
                sums.select(0, part).Accumulate(ofBlock.view(total.Sizes()));
            }
        });
        total.Accumulate(sums.sum([0L]));

        return scope.MoveToOuter(total);
    }

    public Tensor FactorFeatures(Tucker model, int mode)
    {
        using var scope = NewDisposeScope();
        var members = model.Core.size(0);
        var rank = model.Ranks[mode];
        var core = model.Core.Unfold(mode).to(_x.WorkingType);

        // [members, samples, …the ranks, with this mode whole] to [members, rank, this mode, samples].
        Tensor TimesCore(Tensor projected)
        {
            var byPosition = projected.movedim([mode + 2], [2]).reshape(members, -1, core.size(2));
            return core.bmm(byPosition.mT).view(members, rank, -1, _shape[mode]).mT;
        }

        var features = empty([members, rank, _shape[mode], _x.Count], float64, _batch.Device);
        Contract(model.Factors, except: mode, features, TimesCore);
        return scope.MoveToOuter(features.sub_(_centre.FactorFeatures(model, mode)));
    }

    public Tensor CoreFeatures(Tensor[] factors)
    {
        using var scope = NewDisposeScope();
        var features = empty([factors[0].size(0), .. factors.Select(factor => factor.size(2)), _x.Count], float64, _batch.Device);
        Contract(factors, except: null, features, projected => projected.movedim([1], [-1]));
        return scope.MoveToOuter(features.sub_(_centre.CoreFeatures(factors)));
    }

    /// <summary>X is read in every sweep, and so goes to a GPU once if it takes no more than half the budget.</summary>
    private static TransformedSamples OnDeviceIfItFits(TransformedSamples x, DatasetBatch batch)
    {
        var source = x.Source;
        if (x.Device.type == batch.Device.type || source.Count * source.Entries * x.WorkingType.ElementSize() > batch.Budget / 2)
        {
            return x;
        }

        return x.From(cat([.. source.Blocks(batch.Device).Select(block => source.Read(block.First, block.Count).to(batch.Device))], 0));
    }

    private Tensor Read(long first, long count) => _read(first, count).flatten(1).contiguous();

    /// <summary>Projects each block on all factors but one, as [batch, samples, …], and writes what <paramref name="finish"/> makes of it.</summary>
    private void Contract(Tensor[] factors, int? except, Tensor target, Func<Tensor, Tensor> finish)
    {
        var canReuse = _keptFor is { } kept && kept.Mode != except && factors[kept.Mode].Read().AsSpan().SequenceEqual(kept.Values);
        var lead = canReuse ? _keptFor!.Mode : LeadingMode(factors, except);
        var transposed = Array.ConvertAll(factors, factor => factor.mT.to(_x.WorkingType).contiguous());
        var members = factors[0].size(0);
        var rank = factors[lead].size(2);
        var valuesPerSample = members * _x.Entries / _shape[lead] * rank;
        var keeps = canReuse || Reserve(valuesPerSample * _x.Count);
        int[] laterModes = [.. Enumerable.Range(0, _shape.Length).Where(mode => mode != lead && mode != except)];

        // If the pass fails, the kept product is only partly that of either factor.
        _keptFor = null;
        Workers.For(_blocks.Length, _batch.Device, block =>
        {
            _batch.Cancellation.ThrowIfCancellationRequested();
            using var noGradients = no_grad();
            var (first, count) = _blocks[block];
            long[] shape = [members, count, .. _shape.Select((size, mode) => mode == lead ? rank : size)];
            var projected = keeps
                ? _kept!.narrow(0, first * valuesPerSample, count * valuesPerSample).view(shape)
                : empty(shape, _x.WorkingType, _batch.Device);
            if (!canReuse)
            {
                WriteLeadProduct(Read(first, count), transposed[lead], lead, projected);
            }

            foreach (var mode in laterModes)
            {
                projected = ModeProduct(projected, transposed[mode], mode + 1);
            }

            target.narrow(-1, first, count).copy_(finish(projected));
        });
        _keptFor = keeps ? new FactorValues(lead, factors[lead].Read()) : null;
    }

    private static Tensor ModeProduct(Tensor partial, Tensor transposed, int mode)
    {
        var shape = partial.Sizes();
        var size = shape[mode + 1];
        var after = shape[(mode + 2)..].Product();
        shape[mode + 1] = transposed.size(1);
        return shape[0] == 1 && ThinProduct.Suits(partial, transposed.size(1), size, after)
            ? ThinProduct.Write(partial.contiguous().view(-1, size, after), transposed.squeeze(0), empty(shape, float32, CPU))
            : partial.ModeProduct(transposed, mode);
    }

    /// <summary>The mode before <paramref name="except"/>, which will stay unchanged the longest, unless it hardly shrinks X.</summary>
    private int LeadingMode(Tensor[] factors, int? except)
    {
        // All modes that halve X count as equally good, so the first of those wins.
        double ShareLeft(int mode) => Math.Max(0.5, (double)factors[mode].size(2) / _shape[mode]);

        var modes = _shape.Length;
        var newestFirst = Enumerable.Range(1, modes).Select(back => ((except ?? 0) - back + modes) % modes);
        return newestFirst.Where(mode => mode != except).MinBy(ShareLeft);
    }

    /// <summary>A block times all members' factors at once, into [batch, samples, before, R, after].</summary>
    private void WriteLeadProduct(Tensor rows, Tensor transposed, int mode, Tensor target)
    {
        var count = rows.size(0);
        var members = transposed.size(0);
        var rank = transposed.size(1);
        var before = _shape[..mode].Product();
        var after = _shape[(mode + 1)..].Product();
        var stacked = transposed.view(members * rank, -1);
        var slabs = rows.view(count * before, -1, after);
        var isThin = ThinProduct.Suits(rows, members * rank, _shape[mode], after);
        if (isThin && members == 1)
        {
            ThinProduct.Write(slabs, stacked, target);
            return;
        }

        Tensor product;
        if (isThin)
        {
            product = ThinProduct.Write(slabs, stacked, empty([count * before, members * rank, after], float32, CPU));
        }
        else if (after == 1)
        {
            // BLAS is fastest with the long side of X along the columns of the result.
            product = stacked.expand(count, -1, -1).bmm(rows.view(count, before, -1).mT).mT;
        }
        else
        {
            product = stacked.expand(count * before, -1, -1).bmm(slabs);
        }
        target.view(members, count, before, rank, after).copy_(product.view(count, before, members, rank, after).permute(2, 0, 1, 3, 4));
    }

    /// <summary>Makes room for a kept product, unless it would take much of the budget or be large beside X.</summary>
    private bool Reserve(long values)
    {
        var valueSize = _x.WorkingType.ElementSize();
        var smallBesideX = (_x.Count * _x.Entries * valueSize / 8) + AlwaysKeptBytes;
        if (values * valueSize > Math.Min(_batch.Budget / 3, smallBesideX))
        {
            return false;
        }

        if (_kept is null || _kept.size(0) < values)
        {
            _kept?.Dispose();
            _kept = LargeArrays.Empty([values], _x.WorkingType, _batch.Device).MoveToOtherDisposeScope(_owner);
        }

        return true;
    }

    private sealed record FactorValues(int Mode, double[] Values);
}
