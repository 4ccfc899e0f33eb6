using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Fitting;

/// <summary>The noise that block relaxation shows without any penalty. A penalty under which the training score is that low hides no signal.</summary>
/// <remarks>It is found when it is first asked for, since many searches end without it.</remarks>
/// <param name="relaxation">The folds' solver.</param>
/// <param name="start">Their state to start from, which is not changed.</param>
/// <param name="scorer">The folds.</param>
/// <param name="parameters">Those of B at these ranks.</param>
/// <param name="sweeps">The most that the fit may take.</param>
internal sealed class NoiseLevel(BlockRelaxation relaxation, Blocks start, FoldScorer scorer, long parameters, int sweeps)
{
    /// <summary>A fit tells signal from noise only while its parameters are at most this share of the samples.</summary>
    public const double MostUsedShare = 0.5;

    // The level is known to about this share, and its fit needs no finer tolerance.
    private const double Margin = 0.02;
    private const double Tolerance = 2e-3;

    // For each data set.
    private double[]? _levels;

    /// <summary>Whether a training score of a data set is down to its noise.</summary>
    public bool IsReached(int set, double trainingScore)
    {
        // With a parameter for each sample, a fit without a penalty has a score of 0.
        var usedShare = (double)parameters / scorer.Batch.Size.Samples;
        if (usedShare >= 1)
        {
            return false;
        }

        _levels ??= Levels(Math.Min(usedShare, MostUsedShare));
        return trainingScore <= (1 + Margin) * _levels[set];
    }

    /// <summary>The training scores without a penalty, raised by what the parameters take from noise alone.</summary>
    private double[] Levels(double usedShare)
    {
        using var scope = NewDisposeScope();
        var state = start.Copy();
        relaxation.Converge(state, new BlockPenalty(), sweeps, Tolerance);
        return Array.ConvertAll(PenaltyPath.TrainingScores(scorer, state.Eta), score => score / (1 - usedShare));
    }
}
