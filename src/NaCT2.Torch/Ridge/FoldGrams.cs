using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Ridge;

/// <summary>Each fold's XᵀWX for a unit of weight, and its held-out samples, both in float64 and less what the fixed terms explain.</summary>
/// <remarks>
/// With more samples than entries, these take the place of X under every prior, for all data sets that have the same folds.
/// Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class FoldGrams
{
    // [members, entries, entries] and [members, entries, most scored].
    private readonly Tensor _grams;
    private readonly Tensor _heldOut;

    /// <param name="x">X, which must be held in memory.</param>
    /// <param name="rows">The folds, of which those of the first data set are taken.</param>
    public FoldGrams(CentredSamples x, FoldRows rows)
    {
        using var scope = NewDisposeScope();
        var first = Host.Indices([0], x.Device);
        var weights = rows.TrainingWeights(first);
        var members = weights.size(0);
        var hessian = rows.Hessian(first);

        // With the fixed features F made orthonormal under each fold's weights, they explain F·(FᵀWX) of X.
        var features = hessian.OrthonormalFeatures();
        var count = features.size(1);
        var explained =
            count == 0
                ? features.new_zeros([members, 0, x.Entries])
                : x.Correlate((features * weights.unsqueeze(1)).flatten(0, 1)).reshape(members, count, -1);
        var (grams, heldOut) = SumOverCells(x, weights.ReadRows(), rows.ScoredSamples(first));
        _grams = scope.MoveToOuter(grams.sub_(explained.mT.bmm(explained)).div_(weights.sum(1).view(-1, 1, 1)));
        _heldOut = scope.MoveToOuter(heldOut.sub_(rows.Scored(first, features).mT.bmm(explained)).mT);
    }

    /// <summary>[members, entries, entries].</summary>
    public Tensor Matrices => _grams;

    /// <summary>What they take while they are made.</summary>
    public static double Bytes(CentredSamples x, int members) => 8.0 * x.Entries * ((3 * members * x.Entries) + (3 * x.Count));

    /// <summary>Each fold's matrix times its vectors, [trials × members, count, outputs × entries].</summary>
    public Tensor Multiply(Tensor vectors) => ByFold(vectors, _grams);

    /// <summary>X·B on the samples that each fold scores, likewise: [trials × members, count, outputs × most scored].</summary>
    public Tensor HeldOut(Tensor vectors) => ByFold(vectors, _heldOut);

    private static Tensor ByFold(Tensor vectors, Tensor matrices)
    {
        var members = matrices.size(0);
        var trials = vectors.size(0) / members;
        var ofEachFold = vectors.unflatten(0, trials, members).transpose(0, 1).reshape(members, -1, matrices.size(1));
        var products = ofEachFold.bmm(matrices).view(members, trials, -1);
        return products.transpose(0, 1).reshape(vectors.size(0), vectors.size(1), -1);
    }

    /// <summary>A cell has the samples on which the same folds train. Each is multiplied once, so all folds together cost one XᵀX.</summary>
    private static (Tensor Grams, Tensor HeldOut) SumOverCells(CentredSamples x, double[][] weights, int[] scored)
    {
        var grams = zeros([weights.Length, x.Entries, x.Entries], float64, x.Device);
        var cells = Enumerable.Range(0, (int)x.Count).GroupBy(sample => string.Concat(weights.Select(own => own[sample] > 0 ? '1' : '0')));
        foreach (var cell in cells)
        {
            using var scope = NewDisposeScope();
            var roots = Host.Column(cell.Select(sample => Math.Sqrt(weights.Max(own => own[sample]))), x.Device);
            var rows = x.Rows([.. cell]) * roots;
            var gram = rows.t().mm(rows);
            foreach (var member in cell.Key.Select(trains => trains == '1').Positions())
            {
                grams.select(0, member).Accumulate(gram);
            }
        }

        return (grams, x.Rows(scored).to(float64).view(weights.Length, -1, x.Entries));
    }
}
