using NaCT2.Torch.Families;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>Data sets of one size and family, fitted together. Its tensors belong to the scope in which they are asked for.</summary>
/// <param name="Datasets">The data sets.</param>
/// <param name="Likelihood">Their family.</param>
/// <param name="HasIntercept">Whether the first fixed term is an intercept.</param>
/// <param name="Budget">The bytes that this batch's working arrays may take.</param>
/// <param name="Progress">Takes some of the data sets, their stage and the share of their work that is done.</param>
/// <param name="Cancellation">Checked in every loop.</param>
internal sealed record DatasetBatch(
    PlannedDataset[] Datasets,
    Likelihood Likelihood,
    bool HasIntercept,
    long Budget,
    Action<PlannedDataset[], string, double> Progress,
    CancellationToken Cancellation
)
{
    public int Count => Datasets.Length;

    /// <summary>Whether only the held-out scores are wanted, so that a method may spare itself the last touches to B.</summary>
    public bool IsScoredOnly { get; init; }

    public Device Device => Datasets[0].Device;

    public Dimensions Size => Datasets[0].Size;

    public ulong[] Seeds => [.. Datasets.Select(dataset => dataset.Seed)];

    /// <summary>One data set for each distinct design: the first alone if all share it, or else all.</summary>
    public PlannedDataset[] Designs => Datasets.All(Datasets[0].SharesDesignWith) ? [Datasets[0]] : Datasets;

    public void Report(string stage, double share) => Progress(Datasets, stage, share);

    public WeightedOutcomes Outcomes() =>
        WeightedOutcomes.Of(
            Likelihood,
            Host.UploadRows(Datasets.Select(dataset => dataset.Response.Rows), Device),
            Host.UploadRows(Datasets.Select(dataset => dataset.Weights), Device),
            Datasets[0].Offset is null ? null : Host.UploadRows(Datasets.Select(dataset => dataset.Offset!), Device)
        );

    /// <summary>The intercept and the centred covariates, [designs, fixed terms, samples].</summary>
    /// <remarks>Several outputs each have their own, in the combinations of <see cref="Contrasts"/>; the samples are then rows.</remarks>
    public Tensor FixedFeatures()
    {
        var own = OwnFixedFeatures();
        if (Size.Outputs == 1)
        {
            return own;
        }

        // [designs, combinations, fixed terms, outputs, samples].
        var byOutput = own.unsqueeze(1).unsqueeze(3) * Contrasts(Device).view(-1, 1, Size.Outputs, 1);
        return byOutput.flatten(3).flatten(1, 2);
    }

    /// <summary>[combinations, outputs]. Classes are known only up to a common shift, so theirs are each class less the last.</summary>
    public Tensor Contrasts(Device device)
    {
        var each = eye(Size.Outputs, dtype: float64, device: device);
        return Likelihood.IgnoresCommonShift ? each.narrow(0, 0, Size.Outputs - 1) - each.select(0, -1) : each;
    }

    /// <summary>The same for one output, [designs, fixed terms, samples].</summary>
    public Tensor OwnFixedFeatures()
    {
        var designs = Designs;
        List<double> values = [];
        foreach (var dataset in designs)
        {
            if (HasIntercept)
            {
                values.AddRange(Enumerable.Repeat(1.0, (int)Size.Samples));
            }

            foreach (var (column, centre) in dataset.Covariates.Zip(dataset.CovariateCentres))
            {
                values.AddRange(column.Select(value => value - centre));
            }
        }

        var terms = Datasets[0].Covariates.Length + (HasIntercept ? 1 : 0);
        return Host.Upload([.. values], Device, [designs.Length, terms, Size.Samples]);
    }

    /// <summary>The data sets with X prepared, centred and held as float64.</summary>
    public DenseProblem Dense()
    {
        var fixedFeatures = Size.Outputs == 1 ? FixedFeatures() : FixedFeatures().narrow(1, 0, 0).narrow(2, 0, Size.Samples);
        var features = LargeArrays.Empty([Designs.Length, Size.Entries + fixedFeatures.size(1), Size.Samples], float64, Device);
        features.narrow(1, Size.Entries, fixedFeatures.size(1)).copy_(fixedFeatures);
        foreach (var (design, dataset) in Designs.Index())
        {
            using var outer = NewDisposeScope();
            var x = dataset.Prepared.Samples;
            var centre = Host.Upload(dataset.Prepared.Centre, Device);
            var varying = dataset.Prepared.Varying is { } flags ? Host.Upload(flags, Device) : null;
            var read = x.Reader(Box.Of(Size.Shape), float64, Device);
            foreach (var (first, count) in x.Blocks(Device, Budget))
            {
                using var scope = NewDisposeScope();
                var centred = read(first, count).flatten(1) - centre;
                var rows = varying is null ? centred : centred.mul_(varying);
                features.select(0, design).narrow(0, 0, Size.Entries).narrow(1, first, count).copy_(rows.t());
            }
        }

        return Size.Outputs > 1
            ? new OutputsProblem(new Design(features), [Size.Outputs, .. Size.Shape], FixedFeatures(), Outcomes())
            : new DenseProblem(new Design(features), Size.Shape, Outcomes(), HasIntercept);
    }

    /// <summary>For each data set, the trace of the loss's Hessian in B for one sample at the null fit: the unit of a ridge.</summary>
    public double[] RidgeUnits(NullFit nullFit) =>
        [.. nullFit.Curvature.Read().Zip(Datasets, (curvature, dataset) => curvature * dataset.Prepared.Energy)];

    public DatasetBatch Subset(int[] members) => this with { Datasets = [.. members.Select(member => Datasets[member])] };

    /// <summary>Fits each data set with its own settings. Those with the same core go together, so that none is padded to another's size.</summary>
    /// <param name="settings">One for each data set.</param>
    /// <param name="choice">How a data set's settings were chosen, if they were.</param>
    /// <param name="fit">Takes the positions of some data sets, and their settings.</param>
    public ScaledEstimate[] FitAsChosen(
        FitSettings[] settings,
        Func<int, ScoredCandidate?> choice,
        Func<int[], FitSettings[], IEnumerable<ScaledEstimate>> fit
    )
    {
        var estimates = new ScaledEstimate[Count];
        var groups = Enumerable
            .Range(0, Count)
            .GroupBy(set => (settings[set].FreeEntries, settings[set].Exponent, Text.Shape(settings[set].Ranks!)));
        foreach (var sets in groups.Select(group => group.ToArray()))
        {
            using var scope = NewDisposeScope();
            foreach (var (set, estimate) in sets.Zip(fit(sets, Array.ConvertAll(sets, set => settings[set]))))
            {
                estimates[set] = estimate with { Choice = choice(set) };
            }
        }

        return estimates;
    }
}
