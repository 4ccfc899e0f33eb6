using System.Globalization;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Studies;

/// <summary>Appendix A: the trace of the deviance under windows of several lengths, with n_e = 32 on a core that has 32 zeros.</summary>
internal sealed record ConvergenceStudy : Experiment
{
    private const int Iterations = 2000;
    private const int Tail = 500;

    private static readonly (string Arm, Simulation Simulation, int Window)[] Runs =
    [
        .. Simulation.All.SelectMany(simulation =>
            ((int[])[1, 100, 300, 600]).Select(window => ($"{simulation.Name}-{window}", simulation.HalfSparse, window))
        ),
    ];

    public override string[] AllArms() => [.. Runs.Select(run => run.Arm)];

    /// <summary>The values are the mean and deviation of the trace's tail, and then the trace.</summary>
    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var (_, simulation, window) = Array.Find(Runs, run => run.Arm == arm);
        var estimator = Configured(
            new Na0ct2Regression
            {
                Preset = Preset.Published,
                NoiseRows = 32,
                Window = window,
                MaxIterations = Iterations,
            },
            simulation.Family
        );
        return
        [
            .. Fitter
                .Run(estimator, [.. indices.Select(index => simulation.Draw(Seed, index).Train)], FitPurpose.Predict, progress, cancellation)
                .Zip(indices, (fit, index) =>
                {
                    var trace = fit.State?.Arrays[ArrayNames.SmoothedLoss].Values;
                    var mean = trace?[^Tail..].Average() ?? 0;
                    return new Replicate(
                        index,
                        trace is null ? null : [mean, Math.Sqrt(trace[^Tail..].Average(value => Math.Pow(value - mean, 2))), .. trace],
                        fit.Error?.Message
                    );
                }),
        ];
    }

    public override ResultTable Summarize(ILookup<string, Piece> pieces)
    {
        var runs = Array.FindAll(Runs, run => pieces.Contains(run.Arm));
        return new ResultTable(
            $"The smoothed deviance over the last {Tail} of {Iterations} iterations, mean of {Count} repeats",
            [
                new("study", "study"),
                new("window", "m", "0"),
                new("deviance", "deviance", "0.00"),
                new("fluctuation", "its SD over iterations", "G3"),
            ],
            [
                .. runs.Select(run =>
                    (object?[])[run.Simulation.Name, run.Window, Moments(pieces[run.Arm], 0).Mean, Moments(pieces[run.Arm], 1).Mean]
                ),
            ]
        )
        {
            Notes =
            [
                "The paper gives plots and no numbers: the deviance swings widely at m = 1, and less the longer the window is.",
                .. Problems(pieces),
            ],
            Charts =
            [
                .. runs.GroupBy(run => (run.Simulation.Name, Smoothed: run.Window > 1))
                    .Select(group => new Chart(
                        $"{group.Key.Name}-{(group.Key.Smoothed ? "smoothed" : "raw")}",
                        $"Deviance in the {group.Key.Name} study, {(group.Key.Smoothed ? "smoothed" : "m = 1")}",
                        "iteration",
                        "deviance",
                        [.. group.Select(run => Series.Trace($"m = {run.Window}", pieces[run.Arm].First().Replicate.Values?[2..] ?? []))]
                    )
                    {
                        Caption = group.Key.Smoothed ? "The first repeat. Smoothing begins after iteration m." : "The first repeat.",
                    }),
            ],
        };
    }
}

/// <summary>Appendix B: at λ = 0.01, the core's zeros follow n_e up to the true 32, and then stay near it.</summary>
internal sealed record ZerosStudy : Experiment
{
    private const double TrueZeros = 32;

    public override string[] AllArms() => ["8", "24", "32", "40", "56"];

    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var estimator = Configured(
            new Na0ct2Regression
            {
                Preset = Preset.Published,
                NoiseRows = NoiseRows(arm),
                Lambda = 0.01,
            },
            Family.Gaussian
        );
        return
        [
            .. Fitter
                .Run(
                    estimator,
                    [.. indices.Select(index => Simulation.Linear.HalfSparse.Draw(Seed, index).Train)],
                    FitPurpose.Predict,
                    progress,
                    cancellation
                )
                .Zip(indices, (fit, index) => Replicate.Of(index, fit, model => [Simulation.Linear.Zeros(model)])),
        ];
    }

    public override ResultTable Summarize(ILookup<string, Piece> pieces)
    {
        double[] rows = [.. pieces.Select(arm => (double)NoiseRows(arm.Key))];
        return new ResultTable(
            $"Zeros in the core against n_e at λ = 0.01, {Count} repeats",
            [
                new("noise_rows", "n_e", "0"),
                new("zeros", "core zeros", "0.00"),
                new("zeros_sd", "SD", "0.00"),
                new("paper_zeros", "paper, about", "0"),
            ],
            [
                .. pieces.Select(arm =>
                    (object?[])
                        [NoiseRows(arm.Key), Moments(arm, 0).Mean, Moments(arm, 0).Deviation, Math.Min(NoiseRows(arm.Key), TrueZeros)]
                ),
            ]
        )
        {
            Notes =
            [
                "The truth has 32 zeros. The paper gives a plot and no numbers; its column is what its text says.",
                .. Problems(pieces),
            ],
            Charts =
            [
                new Chart(
                    "zeros",
                    "Zeros in the core against noise rows",
                    "noise rows",
                    "zeros in the core (± SD)",
                    [
                        new("estimated", rows, [.. pieces.Select(arm => Moments(arm, 0).Mean ?? double.NaN)])
                        {
                            Errors = [.. pieces.Select(arm => Moments(arm, 0).Deviation ?? 0)],
                        },
                        new("truth", [rows.Min(), rows.Max()], [TrueZeros, TrueZeros]) { IsGuide = true },
                    ]
                ),
            ],
        };
    }

    private static int NoiseRows(string arm) => int.Parse(arm, CultureInfo.InvariantCulture);
}
