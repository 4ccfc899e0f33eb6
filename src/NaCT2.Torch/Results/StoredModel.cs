using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Results;

/// <summary>A fitted model in managed memory: exactly what its file holds.</summary>
/// <param name="Summary">How the fit went.</param>
/// <param name="Options">The estimator that made it.</param>
/// <param name="Scaling">What is done to a sample first.</param>
/// <param name="UsesOffset">Whether it was fitted with an offset.</param>
/// <param name="Arrays">Its arrays, by their names in the file.</param>
internal sealed record StoredModel(
    FitSummary Summary,
    IMethod Options,
    Scaling Scaling,
    bool UsesOffset,
    Dictionary<string, HostArray> Arrays
)
{
    public const string FromEarlierRelease = "It is from an earlier release. Refit it with this one (nact2 fit).";

    public Annotations Annotations { get; init; } = Annotations.None;

    /// <summary>Null under per-sample scaling, where units do not matter, and in a file of format 1.</summary>
    public TrainingRange? Range { get; init; }

    /// <summary>Null in a file of format 1 or 2.</summary>
    public TrainingDigest? Digest { get; init; }

    public long[] SampleShape => [.. Summary.Shape];

    /// <summary>The classes or joint responses; otherwise 1.</summary>
    public int Outputs => Summary.OutputNames?.Count ?? 1;

    /// <summary>B, with zeros outside the mask. A file of an earlier release may have other values there.</summary>
    public HostArray Coefficients => InsideMask(Arrays[ArrayNames.Coefficients]);

    /// <summary>0 for the entries that count as 0 whatever a sample has there.</summary>
    public HostArray? Mask => Annotations.Arrays.GetValueOrDefault(Annotations.Mask);

    public double[] Intercepts => Arrays[ArrayNames.Intercept].Values;

    public int CovariateCount => CovariateCoefficients.Length / Outputs;

    public double[] CovariateCoefficients => Arrays[ArrayNames.Covariates].Values;

    public HostArray Core => Arrays[ArrayNames.Core];

    public HostArray[] Factors => [.. Core.Shape.Select((_, mode) => Arrays[ArrayNames.Factor(mode)])];

    /// <summary>What each mode of B is called.</summary>
    public string[] ModeNames =>
        [
            .. Outputs == 1 ? [] : (string[])[Summary.Family == Family.Multinomial ? "class" : "response"],
            .. Summary.ModeNames ?? Summary.Shape.Select((_, mode) => $"mode {mode}"),
        ];

    public Likelihood Likelihood => Likelihood.For(Summary.Family, Summary.Settings.Theta, Outputs);

    /// <summary>What is done to a sample before its scaling.</summary>
    public Repair Repair => new(Find(ArrayNames.Fill), Find(ArrayNames.LowerFence), Find(ArrayNames.UpperFence));

    public bool IsLinear => Options.Predictor.IsLinear;

    /// <summary>The pattern map.</summary>
    public HostArray Pattern =>
        Find(ArrayNames.Pattern) ?? throw new ArgumentException($"The model has no pattern map. {FromEarlierRelease}");

    /// <summary>For a model without held-out predictions, the cause and the cure.</summary>
    public string WhyNoHeldOut =>
        Summary.CrossValidated is null
            ? "This model has none, as no setting was chosen by cross-validation. Refit it with --cross-validate, or call Resampling.WithHeldOut."
            : $"This model has none. {FromEarlierRelease}";

    /// <summary>The coefficients that predict the same and are 0 outside the mask.</summary>
    /// <remarks>The per-sample step gives all entries outside one value, which is minus the sum of those inside over their number.</remarks>
    public HostArray InsideMask(HostArray coefficients)
    {
        if (Mask is not { } mask || IsZeroOutside(coefficients.Values, mask.Values))
        {
            return coefficients;
        }

        double[] copy = [.. coefficients.Values];
        KeepInsideMask(copy);
        return coefficients with { Values = copy };
    }

    /// <summary>The same, in place.</summary>
    public void KeepInsideMask(double[] coefficients)
    {
        for (var first = 0; Mask?.Values is { } mask && first < coefficients.Length; first += mask.Length)
        {
            var shift =
                Scaling == Scaling.PerSample && IsLinear
                    ? coefficients.Skip(first).Take(mask.Length).Where((_, entry) => mask[entry] == 0).DefaultIfEmpty().Average()
                    : 0;
            for (var entry = 0; entry < mask.Length; entry++)
            {
                coefficients[first + entry] = mask[entry] == 0 ? 0 : coefficients[first + entry] - shift;
            }
        }
    }

    /// <summary>Samples of the model's shape, with zeros outside its mask.</summary>
    public Samples Inside(Samples x)
    {
        ArgumentNullException.ThrowIfNull(x);
        x.CheckForm();
        CheckShape(x.SampleShape);
        return Mask is { } mask ? x.Within(mask) : x;
    }

    /// <summary>The data for a refit, under the model's mask unless they have their own.</summary>
    public TensorDataset UnderOwnMask(TensorDataset data) =>
        Mask is null || data.Mask is not null || data.Annotations.Arrays.ContainsKey(Annotations.Mask) ? data : data.Under(Mask);

    /// <summary>The core's entries that are not 0, from the largest share of the predictor on.</summary>
    public TensorComponent[] Components()
    {
        var (pattern, scale) = (Find(ArrayNames.Pattern), Find(ArrayNames.EntryScale)?.Values);
        return TensorComponent.Of(
            new HostTucker(Core, Factors),
            pattern is null || scale is null
                ? pattern
                : pattern with
                {
                    Values = [.. pattern.Values.Select((value, at) => value / scale[at % scale.Length])],
                }
        );
    }

    public StoredModel Warned(params IEnumerable<string> warnings) =>
        this with
        {
            Summary = Summary with { Warnings = [.. Summary.Warnings.Union(warnings)] },
        };

    public HostArray? Find(string name) => Arrays.GetValueOrDefault(name);

    /// <summary>η for each sample, one output after another, as float64 on the samples' device.</summary>
    public Tensor LinearPredictor(Samples x, Tensor? covariates, Tensor? offset)
    {
        x = Inside(x);
        var (columns, known) = (
            CheckedDataset.Columns(covariates, "The covariates", x.Count),
            CheckedDataset.Vector(offset, "The offset", x.Count)
        );
        Require.That(
            columns.Length == CovariateCount,
            $"The model was fitted with {CovariateCount} covariates, but {columns.Length} were given. Give the same ones, in the same order."
        );
        Require.That(
            !UsesOffset || known is not null,
            "The model was fitted with an offset. Give one for these samples too; zeros give the rate without it."
        );

        using var scope = NewDisposeScope();
        var eta = Host.UploadRows(
            Enumerable.Range(0, Outputs).Select(output => FixedPart(output, columns, known ?? new double[x.Count])),
            x.Device
        );
        eta.Accumulate(TensorTerms.Of(this, x));
        Require.That(
            !eta.isfinite().logical_not().AnyTrue(),
            "X is so large that a prediction overflows. Give X in the units that the model was fitted in."
        );
        return scope.MoveToOuter(eta.flatten());
    }

    /// <summary>The intercept, the covariates' term and the offset of each sample, for one output.</summary>
    public double[] FixedPart(int output, double[][] covariates, double[] offset)
    {
        double[] sums = [.. offset.Select(value => value + Intercepts[output])];
        foreach (var (column, coefficient) in covariates.Zip(CovariateCoefficients.Skip(output * CovariateCount)))
        {
            Spans.AddScaled(sums, coefficient, column);
        }

        return sums;
    }

    /// <summary>The mean response: [samples], or [samples, outputs].</summary>
    public Tensor Mean(Tensor eta) => Outputs == 1 ? Likelihood.Mean(eta) : Likelihood.Mean(eta).view(Outputs, -1).t().contiguous();

    /// <summary>Cox's chance of lasting beyond each time, [samples, times]. After the last training time it stays as it was then.</summary>
    public Tensor Survival(Tensor eta, IReadOnlyList<double> times, double[]? strata)
    {
        Require.That(
            Summary.Family == Family.Cox,
            $"Only a cox model predicts survival, and this one is {Text.Name(Summary.Family)}. Leave out the times."
        );
        Array.ForEach([.. times], time => Require.NotNegative(time, "A time"));
        var (steps, hazards) = (Arrays[ArrayNames.BaselineTimes].Values, Arrays[ArrayNames.BaselineHazard].Values);
        var known = Find(ArrayNames.BaselineStrata)?.Values;
        CheckStrata(strata is not null);
        double[] Hazards(double? stratum)
        {
            Require.That(
                known?.Contains(stratum!.Value) != false,
                "A sample is in a stratum that the model has not seen, and so has no baseline hazard. Leave it out, or predict its relative risk alone."
            );
            var own = steps.Select((_, step) => known?[step] == stratum).Positions();
            return [.. times.Select(time => own.LastOrDefault(step => steps[step] <= time, -1) is >= 0 and var at ? hazards[at] : 0)];
        }

        var byStratum = strata?.Distinct().ToDictionary(stratum => stratum, stratum => Hazards(stratum));
        return (
            Likelihood.Mean(eta).unsqueeze(1)
            * Host.UploadRows(strata?.Select(stratum => byStratum![stratum]) ?? [Hazards(null)], eta.device)
        )
            .neg_()
            .exp_();
    }

    public void CheckShape(long[] shape) =>
        Require.That(
            shape.SequenceEqual(SampleShape),
            $"The model takes samples of {Text.Shape(SampleShape)}, but these are {Text.Shape(shape)}. Give X as [samples, {string.Join(", ", SampleShape)}]."
        );

    /// <summary>A data set, checked against the model's family and its classes or responses.</summary>
    public CheckedDataset Checked(TensorDataset data)
    {
        var observed = new CheckedDataset(
            Summary.Family == Family.Multinomial && data is not null ? data with { ClassLabels = Summary.ClassLabels } : data!,
            Summary.Family
        );
        if (Find(ArrayNames.BaselineStrata) is not null)
        {
            CheckStrata(observed.Response.Strata is not null);
        }

        Require.That(
            observed.Outputs == Outputs,
            $"The model has {Outputs} responses, but y has {observed.Outputs}. Give the columns that it was fitted to."
        );
        return observed;
    }

    public Metrics Score(TensorDataset data)
    {
        var observed = Checked(data);
        using var eta = LinearPredictor(data.X, data.Covariates, data.Offset);
        var score = Metrics.Of(Likelihood, eta.Read(), observed, observed.Weights);
        Require.That(
            Summary.Family != Family.Cox || score.Concordance is not null,
            "These samples have no event that another sample outlasts, so no pair can be compared, and there is no score. Give samples with events, and check what marks one."
        );
        return score;
    }

    /// <summary>Whether a score has the count and the deviance of the training data.</summary>
    public bool IsTraining(Metrics score) =>
        score.SampleCount == Summary.SampleCount && Math.Abs(score.Deviance - Summary.Training.Deviance) <= (1e-2 * score.Deviance) + 1e-6;

    /// <summary>Refuses any data but the model's own.</summary>
    public void CheckTraining(TensorDataset data)
    {
        var observed = Checked(data);
        using var tensor = LinearPredictor(data.X, data.Covariates, data.Offset);
        var eta = tensor.Read();
        var score = Metrics.Of(Likelihood, eta, observed, observed.Weights);
        Require.That(
            IsTraining(score),
            $"These are not the data that the model was fitted to: it had {Summary.SampleCount} samples with a mean deviance of {Text.Number(Summary.Training.Deviance)}, "
                + $"and these are {score.SampleCount} with {Text.Number(score.Deviance)}. Give its training data, with the same weights."
        );
        var difference = Digest?.Difference(TrainingDigest.Of(observed, eta));
        Require.That(difference is null, $"These are not the data that the model was fitted to: {difference}. Give its training data.");
    }

    /// <summary>What is wrong with a state that was read from a file, if anything.</summary>
    public string? Flaw()
    {
        long[] shape = SampleShape,
            outputs = Summary.OutputNames is null ? [] : [Outputs],
            whole = [.. outputs, .. shape];
        var ranks = Find(ArrayNames.Core)?.Shape ?? [];
        if (shape.Length == 0 || ranks.Length != whole.Length || ranks.Concat(whole).Min() < 1)
        {
            return "its core does not match the shape of a sample";
        }

        long[] steps = [Find(ArrayNames.BaselineTimes)?.Values.Length ?? 0];
        (string Name, long[] Shape, bool Needed)[] expected =
        [
            (ArrayNames.Coefficients, whole, true),
            (ArrayNames.GridCoefficients, [.. outputs, .. Summary.Grid?.Points ?? []], false),
            (ArrayNames.Intercept, outputs, true),
            (ArrayNames.BaselineTimes, steps, Summary.Family == Family.Cox),
            (ArrayNames.BaselineHazard, steps, Summary.Family == Family.Cox),
            (ArrayNames.BaselineStrata, steps, Summary.Survival?.Strata is not null),
            (ArrayNames.MeanSample, shape, true),
            (ArrayNames.Covariates, [.. outputs, (Find(ArrayNames.Covariates)?.Values.Length ?? 0) / Outputs], true),
            .. whole.Select((size, mode) => (ArrayNames.Factor(mode), new[] { size, ranks[mode] }, true)),
            (ArrayNames.EntryScale, shape, Scaling == Scaling.PerEntry),
            .. Options.Predictor.OwnArrays(this).Select(array => (array.Name, array.Shape, true)),
            (ArrayNames.Fill, shape, Summary.Filled is not null),
            (ArrayNames.LowerFence, shape, Summary.Clipped is not null || Find(ArrayNames.UpperFence) is not null),
            (ArrayNames.UpperFence, shape, Find(ArrayNames.LowerFence) is not null),
            (ArrayNames.Pattern, whole, false),
            .. Predictions.Layout(this),
            (Annotations.Mask, shape, false),
            (Annotations.Affine, [4, 4], false),
        ];
        var all = Arrays.Concat(Annotations.Arrays).ToDictionary();
        var wrong = expected
            .Where(array => all.TryGetValue(array.Name, out var found) ? !found.Shape.SequenceEqual(array.Shape) : array.Needed)
            .Select(array => array.Name)
            .Concat(all.Where(array => !array.Value.Values.All(double.IsFinite)).Select(array => array.Key))
            .FirstOrDefault();
        return wrong is not null ? $"{wrong} is missing, has the wrong shape or is not finite"
            : Summary.ModeNames is { } modes && (modes.Count != shape.Length || modes.Contains(null))
                ? "its modes' names do not match its shape"
            : Summary.Grid?.Fits(shape) == false ? "its grid does not fit its shape"
            : Summary.Family == Family.NegativeBinomial && !(Summary.Settings.Theta > 0) ? "theta is missing"
            : Options.Predictor.MissingSetting(Summary.Settings) is { } setting ? $"{setting} is missing"
            : Summary.Family == Family.Multinomial
                ? (Outputs < 2 || Summary.ClassLabels!.Contains(null) ? "its classes have no labels" : null)
            : Summary.ClassLabels is not (null or [not null, not null]) ? "it does not have two class labels"
            : null;
    }

    private void CheckStrata(bool areGiven) =>
        Require.That(
            areGiven == (Find(ArrayNames.BaselineStrata) is not null),
            areGiven
                ? "The model has no strata. Leave them out."
                : "The model has strata, each with its own baseline hazard. Give these samples' too, with --strata (Strata)."
        );

    private static bool IsZeroOutside(double[] values, double[] mask)
    {
        for (var first = 0; first < values.Length; first += mask.Length)
        {
            for (var entry = 0; entry < mask.Length; entry++)
            {
                if (mask[entry] == 0 && values[first + entry] != 0)
                {
                    return false;
                }
            }
        }

        return true;
    }
}
