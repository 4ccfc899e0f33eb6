using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Ridge;

/// <summary>A batch of data sets on one X, and how its trials are cut into pieces that suit the cache, the budget and the cores.</summary>
internal sealed class RidgeContext(CentredSamples x, ReferenceFolds members)
{
    // The working arrays of one piece should be long enough for fast products, and short enough for the allocator to reuse them.
    private const long PieceBytes = 80 << 20;

    // From so many trials on, those that share a prior are faster as a piece of their own than among others with a copy each.
    private const int ManyWithOnePrior = 4;

    // The vectors that a member usually holds: those of its basis, and those of B and of η while it is scored.
    private const int BasisVectors = 100;
    private const int EntryVectors = 8;
    private const int RowVectors = 24;

    public CentredSamples X => x;

    public ReferenceFolds Members => members;

    public DatasetBatch Batch => members.Batch;

    /// <summary>The bytes that one piece may take.</summary>
    public long Room => Batch.Budget / 2 / Workers.Available(Batch.Device);

    /// <summary>The usual working memory of one trial.</summary>
    public static double Bytes(long samples, long entries, int members, int outputs)
    {
        var values = (BasisVectors * Math.Min(samples, entries) / 2) + (EntryVectors * entries) + (RowVectors * samples);
        return 8.0 * members * outputs * values;
    }

    /// <summary>Each trial's data set, as an index on the device.</summary>
    public Tensor SetsOf(IEnumerable<Trial> trials) => Host.Indices(trials.Select(trial => trial.Set), Batch.Device);

    /// <summary>A value of each trial, for each of its members.</summary>
    public Tensor ColumnOf(IEnumerable<double> values) => Host.Column(members.ForMembers(values), Batch.Device);

    /// <summary>Maps the items in pieces, side by side, and keeps their order.</summary>
    /// <param name="items">What is to be fitted.</param>
    /// <param name="trialOf">An item's trial.</param>
    /// <param name="fit">Gives a result for each item of a piece.</param>
    /// <param name="tensors">Those of a result, which pass to the caller's scope.</param>
    public TResult[] InPieces<TItem, TResult>(
        IReadOnlyList<TItem> items,
        Func<TItem, Trial> trialOf,
        Func<TItem[], TResult[]> fit,
        Func<TResult, IEnumerable<Tensor>> tensors
    )
    {
        var pieces = Cut([.. items.Select(trialOf)]);
        var found = Workers.MapTensors(
            pieces.Length,
            Batch.Device,
            piece => fit(Array.ConvertAll(pieces[piece], place => items[place])),
            piece => piece.SelectMany(tensors)
        );
        var results = new TResult[items.Count];
        foreach (var (place, result) in pieces.SelectMany(piece => piece).Zip(found.SelectMany(piece => piece)))
        {
            results[place] = result;
        }

        return results;
    }

    /// <summary>The places of each piece's trials.</summary>
    private int[][] Cut(Trial[] trials)
    {
        var isCpu = Batch.Device.type == DeviceType.CPU;
        var room = Math.Min(isCpu ? Math.Max(PieceBytes, x.Bytes) : long.MaxValue, Room / 2);
        var affordable = room / Bytes(x.Count, x.Entries, members.MembersPerSet, Batch.Size.Outputs);
        var most = Math.Clamp(Math.Floor(affordable), 1, Math.Max(Math.Ceiling((double)trials.Length / Workers.Available(Batch.Device)), 1));

        var users = trials.CountBy(trial => (object)trial.Covariance, ReferenceEqualityComparer.Instance).ToDictionary(ReferenceEqualityComparer.Instance);
        int OwnPiece(int place) =>
            isCpu && users[trials[place].Covariance] >= ManyWithOnePrior
                ? Array.FindIndex(trials, other => ReferenceEquals(other.Covariance, trials[place].Covariance))
                : -1;

        // On a GPU, one piece without Gram matrices takes less time than one with and one without.
        var usesGrams = isCpu || trials.All(trial => trial.Covariance.Gram is not null);
        var alike = Enumerable
            .Range(0, trials.Length)
            .GroupBy(place => (usesGrams ? trials[place].Covariance.Gram?.dtype : null, OwnPiece(place)));
        return [.. alike.SelectMany(places => BatchPlanner.SplitEvenly([.. places], most, workers: 1))];
    }
}
