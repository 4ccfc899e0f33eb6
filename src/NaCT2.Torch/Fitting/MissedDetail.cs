using NaCT2.Torch.Inputs;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;
using NaCT2.Torch.Transforms;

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
    private readonly PlannedDataset[] _datasets;

    // For each coarse mode, the projection of the finer grid's points on what the fitted grid can show.
    private readonly Tensor?[] _projections;

    // [outputs of all fits, samples], and 1 for each sample that has a score.
    private readonly Tensor _scores;
    private readonly Tensor _isScored;

    // At each place, the sums over the samples of score times detail, and of the squared detail.
    private readonly Tensor _products;
    private readonly Tensor _squares;

    /// <summary>Its tensors belong to the current scope.</summary>
    public MissedDetail(CoarseGrid grid, SlabScan scan, PlannedDataset[] datasets, FinishedFit[] fits)
    {
        _grid = grid;
        _finer = new CoarseGrid(grid.Box, [.. grid.Shape.Zip(grid.Box.Shape, (points, size) => Math.Min(2 * points, size))]);
        _reducer = new GridReducer(_finer, scan);
        _datasets = datasets;
        var reductions = new CoarseGrid(Box.Of(_finer.Shape), grid.Shape).Reductions(float64, CPU);
        _projections = Array.ConvertAll(reductions, rows => rows?.t().mm(rows).to(scan.Type).to(scan.Device));
        _scores = cat([.. datasets.Zip(fits, NormalScores)], 0).to(scan.Type).to(scan.Device);
        _isScored = _scores.Magnitude().amax([0], keepdim: true).sign();
        _products = zeros([_scores.size(0), _finer.Shape.Product()], scan.Type, scan.Device);
        _squares = zeros([1, _finer.Shape.Product()], scan.Type, scan.Device);
    }

    /// <summary>Takes a slab of samples less their mean.</summary>
    public void Add(Slab slab) => _reducer.Add(slab);

    /// <summary>Ends the samples whose slabs have all been added.</summary>
    public void Finish(long first, long count)
    {
        var fine = _reducer.Finish(count);
        var detail = (fine - CoarseGrid.Along(_projections, fine)).flatten(1);
        _products.Accumulate(_scores.narrow(1, first, count).mm(detail));
        _squares.Accumulate(_isScored.narrow(1, first, count).mm(detail.Squared()));
    }

    /// <summary>What one fit missed, if anything.</summary>
    public FitWarning? Warning(int fit)
    {
        using var scope = NewDisposeScope();
        var dataset = _datasets[fit];
        var products = _products.narrow(0, _datasets[..fit].Sum(earlier => earlier.Outputs), dataset.Outputs);
        var correlations = (products * _squares.rsqrt()).FiniteOr(0).Magnitude().amax(0);
        var largest = Math.Min(correlations.max().Read()[0], 1);

        // Fisher's z against a bound on the largest of so many normal values.
        var z = Math.Atanh(largest) * Math.Sqrt(Math.Max(dataset.Units.Length - 3, 0));
        var limit = Math.Sqrt(2 * Math.Log(dataset.Outputs * correlations.NumberOfElements / Level));
        if (!(z > limit) || largest * largest <= LeastShare)
        {
            return null;
        }

        var place = _finer.PlaceOf((long)correlations.argmax().Read()[0]);
        return new FitWarning(
            WarningKind.CoarseGrid,
            $"The grid of {Text.Shape(_grid.Shape)} misses a signal near entry [{string.Join(", ", place)}]: finer detail there has a correlation of {Text.Number(largest, 2)} with the errors. "
                + $"Fit again under a mask of that region, or with `Grid = [{string.Join(", ", _finer.Shape)}]`."
        );
    }

    /// <summary>[outputs, samples]: the normal scores of the loss's slope, with a sum of squares of 1. A sample without an error has 0.</summary>
    private static Tensor NormalScores(PlannedDataset data, FinishedFit fit)
    {
        var model = fit.Model!;
        var heldOut = Predictions.HeldOutBy(model);
        var weights = heldOut is null ? data.Weights : data.ScoredWeights;
        var scored = Host.Indices(SampleValues.Weighted(weights), CPU);
        var eta = Host.Upload(fit.Eta, CPU, model.Outputs, weights.Length);
        if (heldOut is not null)
        {
            eta = eta.index_copy(1, scored, Host.UploadRows(heldOut.Eta, CPU));
        }

        if (data.Response.Scales is { } scales)
        {
            eta /= Host.Column(scales, CPU);
        }

        var y = Host.UploadRows([data.Response.Rows], CPU);
        var outcomes = WeightedOutcomes.Of(model.Likelihood, y, Host.UploadRows([weights], CPU).sign(), null);
        var slopes = outcomes.Derivatives(eta.view(1, -1)).Slope.view(model.Outputs, -1).index_select(1, scored);
        var places = slopes.argsort(1).argsort(1).to(float64).Plus(0.5);
        var normal = places.Times(2.0 / slopes.size(1)).Plus(-1).erfinv();
        var unitNormal = (normal * normal.Squared().sum(1, keepdim: true).rsqrt()).FiniteOr(0);
        return zeros_like(eta).index_copy(1, scored, unitNormal);
    }
}
