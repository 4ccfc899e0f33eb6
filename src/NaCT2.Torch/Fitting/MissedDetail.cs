using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Looks for a signal that is too small for a grid: a place where X's detail, on a grid twice as fine, goes with the held-out errors.</summary>
/// <remarks>The errors enter as normal scores, so that without such a signal each correlation has about its textbook distribution, whatever X's is.</remarks>
internal sealed class MissedDetail
{
    // The chance of a false alarm, over all places together.
    private const double Level = 0.001;

    // A place that explains less of the errors than this is no loss worth a finer grid.
    private const double LeastShare = 0.05;

    private readonly CoarseGrid _grid;
    private readonly CoarseGrid _finer;
    private readonly GridReducer _reducer;
    private readonly Tensor?[] _smoothers;
    private readonly (int First, int Outputs, int Units)[] _fits;

    // [outputs of all fits, samples], and the weighted sums over the samples at each place.
    private readonly Tensor _scores;
    private readonly Tensor _counts;
    private readonly Tensor _products;
    private readonly Tensor _squares;

    /// <summary>Its tensors belong to the current scope.</summary>
    public MissedDetail(CoarseGrid grid, SlabScan scan, (StoredModel Model, PlannedDataset Data, double[] Eta)[] fits)
    {
        (_grid, _finer) = (
            grid,
            new CoarseGrid(grid.Box, [.. grid.Shape.Zip(grid.Box.Shape, (points, size) => Math.Min(2 * points, size))])
        );
        _reducer = new GridReducer(_finer, scan);
        _smoothers = Array.ConvertAll(new CoarseGrid(Box.Of(_finer.Shape), grid.Shape).Bases, basis =>
            basis?.ToTensor(CPU) is { } columns ? columns.mm(columns.t()).to(scan.Type).to(scan.Device) : null
        );
        _fits = [.. fits.Select((fit, at) => (fits[..at].Sum(earlier => earlier.Model.Outputs), fit.Model.Outputs, fit.Data.Units.Length))];
        _scores = cat([.. fits.Select(fit => Scores(fit.Model, fit.Data, fit.Eta))], 0).to(scan.Type).to(scan.Device);
        _counts = _scores.Magnitude().amax([0], keepdim: true).sign();
        _products = zeros([_scores.size(0), _finer.Shape.Product()], scan.Type, scan.Device);
        _squares = zeros([1, _finer.Shape.Product()], scan.Type, scan.Device);
    }

    /// <summary>Takes a slab of samples less their mean.</summary>
    public void Add(Slab slab) => _reducer.Add(slab);

    /// <summary>Ends the samples whose slabs have all been added.</summary>
    public void Finish(long first, long count)
    {
        var fine = _reducer.Finish(count);
        var detail = (fine - CoarseGrid.Along(_smoothers, fine)).flatten(1);
        _products.Accumulate(_scores.narrow(1, first, count).mm(detail));
        _squares.Accumulate(_counts.narrow(1, first, count).mm(detail.Squared()));
    }

    /// <summary>What one fit missed, if anything.</summary>
    public string? Warning(int fit)
    {
        using var scope = NewDisposeScope();
        var (first, outputs, units) = _fits[fit];
        var correlations = (_products.narrow(0, first, outputs) * _squares.rsqrt()).FiniteOr(0).Magnitude().amax(0);
        var (largest, point) = (Math.Min(correlations.max().Read()[0], 1), (long)correlations.argmax().Read()[0]);

        // Fisher's z against a bound on the largest of so many normal values.
        var limit = Math.Sqrt(2 * Math.Log(outputs * correlations.NumberOfElements / Level));
        return Math.Atanh(largest) * Math.Sqrt(Math.Max(units - 3, 0)) > limit && largest * largest > LeastShare
            ? $"The grid of {Text.Shape(_grid.Shape)} misses a signal near entry [{string.Join(", ", _finer.PlaceOf(point))}]: finer detail there has a correlation of {Text.Number(largest, 2)} with the errors. "
                + $"Fit again under a mask of that region, or with --grid {string.Join(",", _finer.Shape)} (Grid)."
            : null;
    }

    /// <summary>[outputs, samples]: the normal scores of the loss's slope, with a sum of squares of 1. A sample without an error has 0.</summary>
    private static Tensor Scores(StoredModel model, PlannedDataset data, double[] eta)
    {
        var heldOut = Predictions.HeldOutBy(model);
        var weights = heldOut is null ? data.Weights : data.Folds!.HeldOutWeights;
        var scored = Host.Indices(weights.Select(weight => weight > 0).Positions(), CPU);
        var etas = Host.Upload(eta, CPU, model.Outputs, weights.Length);
        etas = heldOut is null ? etas : etas.index_copy(1, scored, Host.UploadRows(heldOut.Eta, CPU));
        etas = data.Response.Scales is { } scales ? etas / Host.Column(scales, CPU) : etas;
        var outcomes = WeightedOutcomes.Of(
            model.Likelihood,
            Host.UploadRows([data.Response.Rows], CPU),
            Host.UploadRows([weights], CPU).sign(),
            null
        );
        var slopes = outcomes.Derivatives(etas.view(1, -1)).Slope.view(model.Outputs, -1).index_select(1, scored);
        var normal = slopes.argsort(1).argsort(1).to(float64).Plus(0.5).Times(2.0 / slopes.size(1)).Plus(-1).erfinv();
        return zeros_like(etas).index_copy(1, scored, (normal * normal.Squared().sum(1, keepdim: true).rsqrt()).FiniteOr(0));
    }
}
