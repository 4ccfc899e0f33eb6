namespace NaCT2.Torch.Fitting;

/// <summary>The penalties among which a method chooses: step 0 is its first, and each further step divides by the ratio.</summary>
/// <param name="Ratio">Above 1.</param>
/// <param name="Patience">So many steps in a row without a gain turn the steps into strides.</param>
/// <param name="Stride">The steps in one stride. A valley of the score must be wider than that.</param>
/// <param name="Decades">How far the penalty may go from the first, either way. Rounding decides a fit beyond that.</param>
/// <param name="SpentShare">A fit has nothing left to learn once its training score is this share of the best held-out one.</param>
internal sealed record PenaltyGrid(double Ratio, int Patience, int Stride, double Decades, double SpentShare)
{
    /// <summary>Patterns of X that tell nothing of y bring the training score down to this share only if they take up three quarters of the samples.</summary>
    public const double UsualSpentShare = 0.25;

    public int LastStep => (int)Math.Round(Decades / Math.Log10(Ratio));

    public double Penalty(double first, int step) => first * Math.Pow(Ratio, -step);
}
