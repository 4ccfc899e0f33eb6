namespace NaCT2.Torch.Fitting;

/// <summary>The share of each data set's fit that is done. It reports their mean, which never falls. Several threads may use it at once.</summary>
internal sealed class ProgressBoard(int count, IProgress<FitProgress>? progress)
{
    private readonly double[] _shares = new double[count];
    private readonly Lock _gate = new();

    public void Report(IEnumerable<FitRequest> requests, string stage, double share)
    {
        if (progress is null)
        {
            return;
        }

        lock (_gate)
        {
            foreach (var request in requests)
            {
                _shares[request.Position] = Math.Clamp(share, _shares[request.Position], 1);
            }

            progress.Report(new FitProgress(stage, _shares.Average()));
        }
    }

    /// <summary>What takes the progress of work that these data sets share.</summary>
    public IProgress<FitProgress> Of(FitRequest[] requests) => new ProgressRelay(part => Report(requests, part.Stage, part.Fraction));

    /// <summary>Counts a data set that has failed as done.</summary>
    public void Drop(int position) => _shares[position] = 1;

    public void Finish() => progress?.Report(new FitProgress("Done", 1));
}
