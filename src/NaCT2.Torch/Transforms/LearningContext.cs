namespace NaCT2.Torch.Transforms;

/// <summary>What the learners of one X need to know of the fit that they are for.</summary>
/// <param name="Centres">Whether the fit takes the mean from the samples in the end, so that any constant may be taken from them before.</param>
/// <param name="Budget">The bytes that working arrays may take.</param>
/// <param name="Cancellation">Checked in every pass.</param>
internal sealed record LearningContext(bool Centres, long Budget, CancellationToken Cancellation)
{
    /// <summary>Throws if the fit could not be done on a grid, before all samples are read for it.</summary>
    public Action<CoarseGrid> CheckGrid { get; init; } = _ => { };

    /// <summary>Takes how many samples a long pass has read, and how many there are.</summary>
    public Action<long, long> ReportRead { get; init; } = (_, _) => { };
}
