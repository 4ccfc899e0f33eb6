using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>How much of a fit's residuals least squares on all entries of X can still explain. It tells the end of a search from a plateau.</summary>
internal sealed class LeftoverSignal
{
    // With more entries their Gram matrix costs several times a whole search.
    private const int MostEntries = 2048;

    // Least squares must leave this share of the samples free to measure the noise by.
    private const double LeastFreeShare = 0.1;

    // The standard errors by which what it explains must be more than chance.
    private const double Errors = 2;

    private readonly DatasetBatch _batch;
    private readonly Design _design;

    // [data sets, samples], and the Cholesky factor of the Gram matrix under them.
    private readonly Tensor _weights;
    private readonly Tensor _factor;

    /// <param name="batch">Data sets that <see cref="Suits"/> accepts.</param>
    /// <param name="features">Their entries and fixed terms, [designs, features, samples].</param>
    /// <param name="owner">It may be used until this ends.</param>
    public LeftoverSignal(DatasetBatch batch, Tensor features, DisposeScope owner)
    {
        using var scope = NewDisposeScope();
        _batch = batch;
        _design = new Design(features.alias());
        _weights = Host.UploadRows(batch.Datasets.Select(dataset => dataset.Weights), batch.Device);
        _factor = SmallSystems.Factor(_design.Gram(_weights));
        scope.MoveToOther(owner, _design.Features, _weights, _factor);
    }

    /// <summary>Whether there are enough samples for the entries, and few enough entries.</summary>
    public static bool Suits(Dimensions size) => size.Entries <= Math.Min(MostEntries, (1 - LeastFreeShare) * (size.Samples - 1));

    /// <summary>For each data set, the share of the residuals' variance that X explains beyond doubt: the adjusted R², less its error by chance.</summary>
    /// <param name="residuals">[data sets, outputs, samples].</param>
    public double[] Shares(Tensor residuals)
    {
        using var scope = NewDisposeScope();
        var weights = _weights.unsqueeze(1);
        var right = _design.Correlate((residuals * weights).flatten(0, 1)).view(_batch.Count, residuals.size(1), -1).mT;
        var explained = _factor.SolveTriangular(right, upper: false).Squared().sum([1L, 2]);
        var explainedShares = (explained / (residuals.Squared() * weights).sum([1L, 2])).FiniteOr(0).Read();

        double features = _design.Features.size(1);
        var shares = new double[_batch.Count];
        foreach (var (set, dataset) in _batch.Datasets.Index())
        {
            double samples = dataset.Counted.Length;
            var free = Math.Max(samples - features, 1);
            var unexplained = (1 - explainedShares[set]) * samples / free;
            var relativeError = Math.Sqrt(2 * features / (samples * free * residuals.size(1)));
            shares[set] = 1 - (unexplained * (1 + (Errors * relativeError)));
        }

        return shares;
    }
}
