namespace NaCT2.Torch.Transforms;

/// <summary>How a <see cref="Transform"/> is learned from training samples. It never sees y.</summary>
/// <remarks>It is a record of options. Data sets with one X and equal learners share what is learned.</remarks>
internal abstract record TransformLearner
{
    /// <summary>The shape that the transform will give a sample, for planning a fit before X is read.</summary>
    public virtual long[] OutputShape(long[] inputShape) => inputShape;

    /// <summary>The transform, or null if these samples need none.</summary>
    public abstract Transform? Learn(TrainingSamples samples);

    /// <summary>The samples after the transform. A learner overrides this if doing both at once saves a pass over X.</summary>
    public virtual TrainingSamples LearnAndApply(TrainingSamples samples) =>
        Learn(samples) is { } transform ? samples.Then(transform) : samples;
}
