namespace NaCT2.Torch;

/// <summary>How far a call has come.</summary>
/// <param name="Stage">What is being done.</param>
/// <param name="Fraction">A rough share of the work that is done, from 0 to 1.</param>
public readonly record struct FitProgress(string Stage, double Fraction);
