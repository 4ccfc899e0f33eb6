namespace NaCT2.Torch;

/// <summary>An entry of the coefficient tensor.</summary>
/// <param name="Index">Its position in a sample, counting from 0.</param>
/// <param name="Coefficient">Its value.</param>
public sealed record ImportantEntry(IReadOnlyList<long> Index, double Coefficient);
