using System.Numerics;
using System.Runtime.CompilerServices;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>The multinomial elastic net by proximal Newton steps, each solved by coordinate descent on the samples (Friedman, Hastie and Tibshirani, 2010).</summary>
/// <remarks>It forms no Hessian, whose cost grows with the cube of the classes. It is accurate enough to tune, and to start an exact solver.</remarks>
internal sealed class ClassDescent
{
    private const int MostSteps = 30;
    private const int MostPasses = 300;

    // For each unit of weight: the gain of one move that ends the passes, and that of one step which ends the fit.
    private const double LeastMove = 2e-7;
    private const double LeastStep = 2e-5;

    private readonly double[][] _features;
    private readonly int _entries;
    private readonly int _classes;

    /// <param name="problem">One data set with several classes.</param>
    public ClassDescent(OutputsProblem problem)
    {
        using var scope = NewDisposeScope();
        (_classes, _entries) = ((int)problem.Shape[0], (int)problem.Design.Features.size(1));
        var own = problem.Fixed.select(0, 0).narrow(0, 0, problem.FixedTerms / (_classes - 1)).narrow(1, 0, problem.Samples);
        _features = [.. problem.Design.Features.select(0, 0).unbind(0).Concat(own.unbind(0)).Select(feature => feature.Read())];
    }

    /// <summary>Moves each member's coefficients near the minimum of deviance / 2 + Σ lasso·|B| + ridge·‖B‖² / 2.</summary>
    /// <param name="outcomes">The members' classes and weights.</param>
    /// <param name="lasso">[batch, entries of all classes].</param>
    /// <param name="ridge">[batch, 1].</param>
    /// <param name="start">[batch, entries of all classes + fixed terms].</param>
    /// <param name="cancellation">Checked at each step.</param>
    public Tensor Solve(WeightedOutcomes outcomes, Tensor lasso, Tensor ridge, Tensor start, CancellationToken cancellation)
    {
        var (ys, weights, lassos, ridges, starts) = (
            outcomes.Y.ReadRows(),
            outcomes.Weights.ReadRows(),
            lasso.ReadRows(),
            ridge.Read(),
            start.ReadRows()
        );
        var ends = Workers.Map(starts.Length, CPU, member =>
        {
            var fit = new Member(
                _features,
                [.. ys[member].Chunk(weights[member].Length)],
                weights[member],
                [.. lassos[member].Chunk(_entries)],
                ridges[member],
                ByClass(starts[member])
            );
            for (var step = 0; step < MostSteps && fit.Step(); step++)
            {
                cancellation.ThrowIfCancellationRequested();
            }

            return Flat(fit.Coefficients);
        });
        return Host.UploadRows(ends, start.device);
    }

    /// <summary>The fixed terms of the classes sum to 0, so the last class's are not stored.</summary>
    private double[][] ByClass(double[] flat)
    {
        var terms = _features.Length - _entries;
        double Term(int of, int term) =>
            of < _classes - 1
                ? flat[(_classes * _entries) + (of * terms) + term]
                : -Enumerable.Range(0, _classes - 1).Sum(other => Term(other, term));
        return
        [
            .. Enumerable
                .Range(0, _classes)
                .Select(of =>
                    (double[])[.. flat.AsSpan(of * _entries, _entries), .. Enumerable.Range(0, terms).Select(term => Term(of, term))]
                ),
        ];
    }

    private double[] Flat(double[][] byClass) =>
        [
            .. byClass.SelectMany(own => own[.._entries]),
            .. byClass[..^1]
                .SelectMany(own => own[_entries..].Select((value, term) => value - byClass.Average(other => other[_entries + term]))),
        ];

    /// <summary>One member's fit. Its arrays are [class][sample] or [class][feature].</summary>
    private sealed class Member(double[][] features, double[][] y, double[] weights, double[][] lasso, double ridge, double[][] start)
    {
        private readonly double _total = weights.Sum();
        private double[][] _eta = Array.ConvertAll(start, own => Predictor(features, own));

        public double[][] Coefficients { get; private set; } = start;

        /// <summary>Takes one Newton step, halved until it lowers the objective, and tells whether another is worth taking.</summary>
        public bool Step()
        {
            var (shares, before) = Evaluate(_eta, Coefficients);
            var (target, change) = Descend(shares);
            for (var length = 1.0; length > 1e-6; length /= 2)
            {
                double[][] Moved(double[][] from, double[][] by, double back) => [.. from.Zip(by, (own, other) =>
                        {
                            double[] moved = [.. own];
                            Spans.AddScaled(moved, -back * length, own);
                            Spans.AddScaled(moved, length, other);
                            return moved;
                        })];
                var (eta, coefficients) = (Moved(_eta, change, back: 0), Moved(Coefficients, target, back: 1));
                if (Evaluate(eta, coefficients).Objective is var after && after <= before)
                {
                    (_eta, Coefficients) = (eta, coefficients);
                    return before - after > LeastStep * _total;
                }
            }

            return false;
        }

        private static double[] Predictor(double[][] features, double[] coefficients)
        {
            var eta = new double[features[0].Length];
            foreach (var (feature, coefficient) in features.Zip(coefficients).Where(pair => pair.Second != 0))
            {
                Spans.AddScaled(eta, coefficient, feature);
            }

            return eta;
        }

        /// <summary>change += move·x, and slopes += move·x·curvatures.</summary>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        private static void Move(double move, double[] x, double[] curvatures, double[] change, double[] slopes)
        {
            var i = 0;
            for (; i + Vector<double>.Count <= x.Length; i += Vector<double>.Count)
            {
                var step = move * new Vector<double>(x, i);
                (new Vector<double>(change, i) + step).CopyTo(change, i);
                (new Vector<double>(slopes, i) + (step * new Vector<double>(curvatures, i))).CopyTo(slopes, i);
            }

            for (; i < x.Length; i++)
            {
                (change[i], slopes[i]) = (change[i] + (move * x[i]), slopes[i] + (move * x[i] * curvatures[i]));
            }
        }

        /// <summary>The probabilities, and the objective.</summary>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        private (double[][] Shares, double Objective) Evaluate(double[][] eta, double[][] coefficients)
        {
            var (shares, objective) = (Array.ConvertAll(eta, own => new double[own.Length]), 0.0);
            for (var i = 0; i < weights.Length; i++)
            {
                if (weights[i] == 0)
                {
                    continue;
                }

                var (largest, sum, observed) = (double.MinValue, 0.0, 0.0);
                for (var k = 0; k < eta.Length; k++)
                {
                    (largest, observed) = (Math.Max(largest, eta[k][i]), observed + (y[k][i] * eta[k][i]));
                }

                for (var k = 0; k < eta.Length; k++)
                {
                    sum += shares[k][i] = Math.Exp(eta[k][i] - largest);
                }

                for (var k = 0; k < eta.Length; k++)
                {
                    shares[k][i] /= sum;
                }

                objective += weights[i] * (largest + Math.Log(sum) - observed);
            }

            return (
                shares,
                objective
                    + lasso
                        .Zip(coefficients, (own, values) =>
                            own.Zip(values, (weight, value) => (weight * Math.Abs(value)) + (ridge * value * value / 2)).Sum()
                        )
                        .Sum()
            );
        }

        /// <summary>The minimum of the loss's quadratic model, over the coefficients that are not 0 or want not to be; and the change in η.</summary>
        /// <remarks>A sample's Hessian is w·(diag(p) − ppᵀ), so the classes meet only in Σ p·change.</remarks>
        [MethodImpl(MethodImplOptions.AggressiveOptimization)]
        private (double[][] Target, double[][] Change) Descend(double[][] shares)
        {
            var (samples, entries) = (weights.Length, lasso[0].Length);
            double[][] Each(Func<int, int, double> value) =>
                [
                    .. y.Select(
                        (_, k) =>
                        {
                            var own = new double[samples];
                            for (var i = 0; i < samples; i++)
                            {
                                own[i] = value(k, i);
                            }
                            return own;
                        }
                    ),
                ];
            double[][] first = Each((k, i) => weights[i] * (shares[k][i] - y[k][i])),
                curvatures = Each((k, i) => weights[i] * shares[k][i] * (1 - shares[k][i])),
                change = Each((_, _) => 0),
                target = Array.ConvertAll(Coefficients, own => own.ToArray());
            var active = Array.ConvertAll(y, _ => new List<(int Feature, double Curvature)>());
            for (var j = 0; j < features.Length; j++)
            {
                for (var k = 0; k < y.Length; k++)
                {
                    if (j >= entries || target[k][j] != 0 || Math.Abs(Spans.Dot(features[j], first[k])) > lasso[k][j])
                    {
                        active[k].Add((j, Spans.Dot(features[j], features[j], curvatures[k])));
                    }
                }
            }

            double[] common = new double[samples],
                slopes = new double[samples];
            for (var (pass, gain) = (0, double.MaxValue); pass < MostPasses && gain > LeastMove * _total; pass++)
            {
                gain = 0;
                for (var k = 0; k < y.Length; k++)
                {
                    var (p, own, from) = (shares[k], change[k], first[k]);
                    for (var i = 0; i < samples; i++)
                    {
                        slopes[i] = from[i] + (weights[i] * p[i] * (own[i] - common[i]));
                        common[i] -= p[i] * own[i];
                    }

                    foreach (var (j, curvature) in active[k])
                    {
                        var (pull, scale) = (
                            (curvature * target[k][j]) - Spans.Dot(features[j], slopes),
                            curvature + (j < entries ? ridge : 0)
                        );
                        var next =
                            scale > 0
                                ? Math.CopySign(Math.Max(Math.Abs(pull) - (j < entries ? lasso[k][j] : 0), 0), pull) / scale
                                : target[k][j];
                        if (next - target[k][j] is not 0 and var move)
                        {
                            Move(move, features[j], curvatures[k], own, slopes);
                            (target[k][j], gain) = (next, Math.Max(gain, scale * move * move));
                        }
                    }

                    for (var i = 0; i < samples; i++)
                    {
                        common[i] += p[i] * own[i];
                    }
                }
            }

            return (target, change);
        }
    }
}
