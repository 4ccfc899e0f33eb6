using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The multinomial elastic net by proximal Newton steps, each solved by coordinate descent on the samples (Friedman, Hastie and Tibshirani, 2010).</summary>
/// <remarks>
/// It forms no Hessian, whose cost grows with the cube of the classes. Unless X is ill-conditioned it is accurate enough to tune, and it starts an exact solver.
/// This class carries a batch to and from managed memory, where a <see cref="ClassDescentMember"/> fits each member.
/// </remarks>
internal sealed class ClassDescent
{
    private const int MaxSteps = 30;

    // [feature][sample]: the entries, and then one class's fixed terms.
    private readonly double[][] _features;
    private readonly int _entries;
    private readonly int _fixedTerms;
    private readonly int _classes;

    /// <param name="problem">One data set with several classes.</param>
    public ClassDescent(OutputsProblem problem)
    {
        using var scope = NewDisposeScope();
        _classes = (int)problem.Shape[0];
        _entries = (int)problem.Design.Features.size(1);
        _fixedTerms = (int)problem.FixedTerms / (_classes - 1);

        var entryFeatures = problem.Design.Features.select(0, 0);
        var fixedFeatures = problem.OwnFixedFeatures.select(0, 0);
        _features = [.. entryFeatures.unbind(0).Concat(fixedFeatures.unbind(0)).Select(feature => feature.Read())];
    }

    /// <summary>Moves each member's coefficients near the minimum of deviance / 2 + Σ lasso·|B| + ridge·‖B‖² / 2.</summary>
    /// <param name="outcomes">The members' classes and weights.</param>
    /// <param name="lasso">[batch, 1].</param>
    /// <param name="ridge">[batch, 1].</param>
    /// <param name="start">[batch, entries of all classes + fixed terms].</param>
    /// <param name="cancellation">Checked at each step.</param>
    public Tensor Solve(WeightedOutcomes outcomes, Tensor lasso, Tensor ridge, Tensor start, CancellationToken cancellation)
    {
        var ys = outcomes.Y.ReadRows();
        var weights = outcomes.Weights.ReadRows();
        var lassos = lasso.Read();
        var ridges = ridge.Read();
        var starts = start.ReadRows();

        double[] Fit(int member)
        {
            double[][] yByClass = [.. ys[member].Chunk(weights[member].Length)];
            var own = Unpack(starts[member]);
            var fit = new ClassDescentMember(_features, yByClass, weights[member], _entries, lassos[member], ridges[member], own);
            for (var step = 0; step < MaxSteps; step++)
            {
                if (!fit.Step())
                {
                    break;
                }

                cancellation.ThrowIfCancellationRequested();
            }

            return Pack(fit.Coefficients);
        }

        return Host.UploadRows(Workers.Map(starts.Length, CPU, Fit), start.device);
    }

    /// <summary>A member's row of coefficients as [class][feature].</summary>
    /// <remarks>The row has all classes' entries and then their fixed terms. Those sum to 0 over the classes, so the last class's are not stored.</remarks>
    private double[][] Unpack(double[] row)
    {
        var byClass = new double[_classes][];
        for (var k = 0; k < _classes; k++)
        {
            byClass[k] = new double[_features.Length];
            row.AsSpan(k * _entries, _entries).CopyTo(byClass[k]);
        }

        for (var k = 0; k < _classes - 1; k++)
        {
            for (var term = 0; term < _fixedTerms; term++)
            {
                var value = row[FixedTermIndex(k, term)];
                byClass[k][_entries + term] = value;
                byClass[^1][_entries + term] -= value;
            }
        }

        return byClass;
    }

    /// <summary>The inverse of <see cref="Unpack"/>. It centres the fixed terms over the classes, which changes no probability.</summary>
    private double[] Pack(double[][] byClass)
    {
        var row = new double[(_classes * _entries) + ((_classes - 1) * _fixedTerms)];
        for (var k = 0; k < _classes; k++)
        {
            byClass[k].AsSpan(0, _entries).CopyTo(row.AsSpan(k * _entries));
        }

        for (var term = 0; term < _fixedTerms; term++)
        {
            var feature = _entries + term;
            var mean = byClass.Average(coefficients => coefficients[feature]);
            for (var k = 0; k < _classes - 1; k++)
            {
                row[FixedTermIndex(k, term)] = byClass[k][feature] - mean;
            }
        }

        return row;
    }

    private int FixedTermIndex(int classIndex, int term) => (_classes * _entries) + (classIndex * _fixedTerms) + term;
}
