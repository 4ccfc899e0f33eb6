using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Fitting;

/// <summary>A checked data set with the plan of its fit: the folds, the seed, the device, the scaling and the memory.</summary>
internal sealed class PlannedDataset : CheckedDataset
{
    private const long DeviceBudget = 4L << 30;

    /// <summary>Checks all but the values of X, and allocates nothing of its size.</summary>
    public PlannedDataset(TensorEstimator estimator, TensorDataset data)
        : base(data, CheckedFamily(estimator))
    {
        Device = Require.Available(estimator.Device ?? data.X.Device);
        Seed = RandomStream.Derive((ulong)estimator.Seed, data.Stream);
        CheckResponse(estimator.Family, estimator.FoldCount);
        CheckGrid(estimator);
        Require.That(
            Outputs == 1 || estimator.TakesOutputs,
            $"{estimator.Method} cannot fit several classes or responses as one model. {TensorEstimator.UseGeneral}"
        );

        Tuning = estimator.Tuning;
        if (estimator.Tunes && Tuning == Tuning.CrossValidation)
        {
            Folds = PlanFolds(estimator);
            Warnings.AddRange(Folds.Warnings);
            if (Folds.Count == 0)
            {
                (Folds, Tuning) = (null, Tuning.Bic);
                Warnings.Add(
                    "No fold can be held out, as there are too few samples, groups or members of a class. Settings were chosen without cross-validation."
                );
            }
        }

        var budget = estimator.MemoryBudget
            ?? (Device.type == DeviceType.CPU ? GC.GetGCMemoryInfo().TotalAvailableMemoryBytes / 2 : DeviceBudget);
        Size = new Dimensions(data.X.Count, data.X.SampleShape, Folds?.Count ?? 1, budget)
        {
            HasFolds = Folds is not null,
            Outputs = Outputs,
        };
        Footprint = estimator.Plan(Size);
        MayReduce = data.X.CoarseModes is null && (estimator.Grid is not null || Size.Entries > Footprint.Grid?.Entries);
        if (!MayReduce)
        {
            CheckMemory();
        }

        Preprocessing = new Preprocessing(estimator.ScalingInUse, estimator.Centres, estimator.FillMissing, Footprint.Fences);
        XWeights =
            Footprint.PreparesX || Preprocessing.Fills || MayReduce ? data.XWeights ?? Weights
            : Preprocessing.Scaling == Scaling.PerEntry ? Weights
            : Array.ConvertAll(data.WholeWeights ?? data.XWeights ?? Weights, weight => (double)Math.Sign(weight));
        var present = (data.WholeWeights ?? data.XWeights ?? Weights).Select(weight => weight > 0).Positions();
        double Mean(double[] column) => column[present[0]] + present.Average(sample => column[sample] - column[present[0]]);
        CovariateCentres = [.. Covariates.Select(column => estimator.Centres ? Mean(column) : 0)];
    }

    public Device Device { get; }

    public ulong Seed { get; }

    public Tuning Tuning { get; }

    /// <summary>Null unless settings are chosen by cross-validation.</summary>
    public FoldPlan? Folds { get; }

    public Dimensions Size { get; }

    public Footprint Footprint { get; }

    /// <summary>Whether X may go onto a grid first. Until that is known, the memory is not checked.</summary>
    public bool MayReduce { get; }

    public Preprocessing Preprocessing { get; }

    /// <summary>The weights under which X is preprocessed. Where centring is all, they change no fit, and are 0 or 1 so that folds and draws share X.</summary>
    public double[] XWeights { get; }

    public double[] CovariateCentres { get; }

    public List<string> Warnings { get; } = [];

    /// <summary>Set once X has been read, which data sets that share it do only once.</summary>
    public Standardization Standardization { get; set; } = null!;

    /// <summary>Refuses a fit of the whole samples that the budget does not allow.</summary>
    public void CheckMemory()
    {
        // Their moments, the model's arrays and the blocks in hand are about so many of a whole sample's size.
        const int wholeArrays = 20;
        Footprint.Check(Size);
        if (Size.Entries > Reduction.MostWholeEntries)
        {
            (Footprint with { Bytes = 8.0 * wholeArrays * Size.Coefficients, Advice = "Use smaller samples" }).Check(Size);
        }
    }

    /// <summary>The folds that tuning and scoring by cross-validation both use.</summary>
    public FoldPlan PlanFolds(TensorEstimator estimator) =>
        FoldPlan.Of(this, estimator.Family, estimator.FoldCount, RandomStream.Derive(Seed, -1));

    /// <summary>The family, once it and the other shared options have been checked.</summary>
    private static Family CheckedFamily(TensorEstimator estimator)
    {
        Require.Defined<Family>(estimator.Family);
        Require.Defined<Tuning>(estimator.Tuning);
        Require.Defined(estimator.Scaling);
        Require.Positive(estimator.Theta, "Theta");
        Require.Positive(estimator.MemoryBudget, "The memory budget");
        Require.That(
            estimator.Theta is null || estimator.Family == Family.NegativeBinomial,
            "Theta belongs to the negative-binomial family. Choose that family, or leave theta unset."
        );
        Require.That(
            estimator.Family != Family.Cox || estimator.Intercept != true,
            "The cox family has no intercept: its baseline hazard takes that place. Leave the option unset."
        );
        Require.That(estimator.FoldCount >= 2, $"The number of folds is {estimator.FoldCount}. Give 2 or more.");
        return estimator.Family;
    }

    private void CheckGrid(TensorEstimator estimator)
    {
        if (estimator.Grid is not { } grid)
        {
            return;
        }

        Require.That(
            estimator.TakesGrid,
            $"{estimator.Method} needs every entry of X, and takes no grid. Leave it out, or choose another method."
        );
        Require.That(
            grid.Count == X.Shape.Count && grid.Min() >= 1,
            $"The grid is {Text.Shape(grid)}, and a sample is {Text.Shape(X.Shape)}. Give the points along each of its {X.Shape.Count} modes."
        );
        Require.That(
            grid.Zip(X.Shape).All(mode => mode.First >= mode.Second || mode.Second <= CoarseGrid.LongestMode),
            $"A mode of over {CoarseGrid.LongestMode} positions cannot be made coarser. Give its own length in the grid, or average X along it first."
        );
    }

    private void CheckResponse(Family family, int folds)
    {
        double[] y = [.. Counted.Select(sample => Y[sample])];
        Require.That(y.Length >= 2, "There is only one sample to learn from. Give at least two.");
        Require.That(double.IsFinite(Spans.Dot(y, y)), "y has values so large that their squares overflow. Give y in larger units.");
        if (family == Family.Binomial)
        {
            Require.That(
                y.Max() > 0 && y.Min() < 1,
                $"y has one class only: every sample is {Given.ClassLabels?[(int)y[0]] ?? Text.Number(y[0])}. Give samples of both classes."
            );
        }
        else if (family == Family.Multinomial)
        {
            CheckClasses(y, folds);
        }
        else if (family == Family.Cox)
        {
            Require.That(
                y.Max() > 0,
                "There are no events: every time is censored, so there is nothing to learn from. Check that 1 marks an event."
            );
        }
        else if (family is Family.Poisson or Family.NegativeBinomial)
        {
            Require.That(y.Max() > 0, "Every count in y is 0, so there is no rate to model. Give some samples with a count above 0.");
            if (!y.All(double.IsInteger))
            {
                Warnings.Add("Some values of y are not whole numbers. They were fitted as they are, as in a quasi-likelihood.");
            }
        }
        else if (y.Min() == y.Max())
        {
            Warnings.Add("y is the same for every sample, so there is nothing for X to explain.");
        }
    }

    private void CheckClasses(double[] y, int folds)
    {
        Require.That(
            y.Max() > y.Min(),
            $"y has one class only: every sample is {Given.ClassLabels?[(int)y[0]] ?? Text.Number(y[0])}. Give samples of several classes."
        );
        foreach (var code in Enumerable.Range(0, Outputs))
        {
            Require.That(
                Given.ClassLabels is not null || Y.Contains(code),
                $"No sample has class {code}, though y goes up to {Outputs - 1}. Number the classes from 0, with no gaps."
            );
            if (y.Count(value => value == code) is var count && count < folds)
            {
                Warnings.Add(
                    $"The class '{Given.ClassLabels?[code] ?? $"{code}"}' has {count} samples, fewer than the {folds} folds, so little can be learned or tested of it. Check its spelling, or merge it with another."
                );
            }
        }
    }
}
