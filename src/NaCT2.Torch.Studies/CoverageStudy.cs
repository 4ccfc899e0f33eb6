using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Studies;

/// <summary>How often the bootstrap's 95% intervals around NA0CT2's default fit cover the true coefficients, in each simulation.</summary>
internal sealed record CoverageStudy : Experiment
{
    private const int Draws = 50;

    private static readonly Simulation[] Simulations = [.. Simulation.All, Simulation.NegativeBinomial];

    public override string[] AllArms() => [.. Simulations.Select(simulation => simulation.Name)];

    public override Replicate[] Run(string arm, int[] indices, IProgress<FitProgress>? progress, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var simulation = Simulations.Single(candidate => candidate.Name == arm);
        var data = Array.ConvertAll(indices, index => simulation.Draw(Seed, index).Train);
        return
        [
            .. Fitter
                .Run(Configured(new Na0ct2Regression(), simulation.Family), data, FitPurpose.Predict, progress, cancellation)
                .Select((fit, at) => Replicate.Of(indices[at], fit, model =>
                        {
                            var intervals = Bootstrapping.Run(
                                model,
                                data[at],
                                Draws,
                                0.95,
                                new Importance(Importance.DefaultShare, null),
                                null,
                                cancellation
                            );
                            return
                            [
                                simulation
                                    .Truth.Select(
                                        (truth, entry) => intervals.Lower[entry] <= truth && truth <= intervals.Upper[entry] ? 1.0 : 0
                                    )
                                    .Average(),
                                intervals.Upper.Average() - intervals.Lower.Average(),
                            ];
                        })),
        ];
    }

    public override ResultTable Summarize(ILookup<string, Piece> pieces) =>
        new(
            $"Coverage of 95% bootstrap intervals, {Count} repeats of {Draws} draws",
            [
                new("study", "study"),
                new("coverage", "coverage", "0.0%"),
                new("coverage_se", "SE", "0.0%"),
                new("width", "mean width", "G3"),
                new("seconds", "seconds", "0.0"),
            ],
            [
                .. pieces.Select(arm =>
                    (object?[])
                        [
                            arm.Key,
                            Moments(arm, 0).Mean,
                            Moments(arm, 0).Deviation / Math.Sqrt(Count),
                            Moments(arm, 1).Mean,
                            arm.Sum(piece => piece.Seconds),
                        ]
                ),
            ]
        )
        {
            Notes = Problems(pieces),
        };
}
