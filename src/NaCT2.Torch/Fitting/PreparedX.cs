using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>X after its learned transforms, with its moments. It owes nothing to y, so outcomes and draws share it. It holds no tensor.</summary>
/// <remarks>Scaling all entries by one number would change no fit, since every default is relative to the data. It is left out.</remarks>
internal sealed class PreparedX
{
    /// <param name="preparation">What was asked for.</param>
    /// <param name="samples">The samples after the last transform.</param>
    public PreparedX(Preparation preparation, TrainingSamples samples)
    {
        Preparation = preparation;
        Transforms = samples.Transforms;
        Moments = samples.Moments;
        Samples = samples.X;
        Changes = samples.Changes;

        var inputs = samples;
        while (inputs.Transforms is [.., { IsLinear: true }])
        {
            inputs = inputs.Previous!;
        }

        InputSpread = inputs.Spread;
        Inputs = inputs.X;

        Centre = preparation.Centres ? Moments.Mean : new double[Moments.Mean.Length];
        if (preparation.Centres && Moments.HidesRounding)
        {
            Varying = Array.ConvertAll(Moments.Variance, variance => variance > 0 ? 1.0 : 0);
        }

        var energy = Moments.TotalVariance + (preparation.Centres ? 0 : Spans.Dot(Moments.Mean, Moments.Mean));
        Energy = energy > 0 ? energy : 1;
    }

    public Preparation Preparation { get; }

    public Transform[] Transforms { get; private set; }

    /// <summary>The samples after all transforms, as a method fits them, though not yet centred.</summary>
    public TransformedSamples Samples { get; }

    public SampleMoments Moments { get; }

    /// <summary>What is subtracted from each of <see cref="Samples"/>.</summary>
    public double[] Centre { get; }

    /// <summary>If some entries differ from it only by rounding, 0 for each constant entry and 1 for the others. Centred samples are multiplied by this.</summary>
    public double[]? Varying { get; }

    /// <summary>The mean squared norm of a sample after that. Penalty grids are relative to it.</summary>
    public double Energy { get; }

    /// <summary>The samples before the linear transforms at the end, which is where a model's B stands.</summary>
    public TransformedSamples Inputs { get; }

    public SampleSpread InputSpread { get; }

    /// <summary>What the fences and the fill changed.</summary>
    public ChangeLog Changes { get; }

    public CoarseGrid? Grid => Transforms.Find<Coarsening>()?.Grid;

    /// <summary>Whether <see cref="Samples"/> are a copy, which takes memory for as long as this lives.</summary>
    public bool IsStored => Grid is not null || Transforms.Any(transform => transform.ChangesShape);

    /// <summary>How far each sample is from a typical one. The pass onto a grid measures from the first, which may itself be odd.</summary>
    public double[] Distances => Grid is null ? InputSpread.Distances : Moments.Distances;

    /// <summary>The same X without its fences, which must have changed none of its values.</summary>
    public PreparedX WithoutIdleFences()
    {
        var copy = (PreparedX)MemberwiseClone();
        copy.Transforms = Array.FindAll(Transforms, transform => transform is not Fences);
        return copy;
    }

    /// <summary>Learns each transform from the samples as those before it leave them.</summary>
    public static TrainingSamples Learn(Samples x, Preparation preparation, LearningContext context)
    {
        var samples = new TrainingSamples(x, preparation.Weights, context);
        foreach (var learner in preparation.Learners)
        {
            samples = learner.LearnAndApply(samples);
        }

        return samples;
    }
}
