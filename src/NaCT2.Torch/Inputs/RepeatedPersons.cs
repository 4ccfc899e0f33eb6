namespace NaCT2.Torch.Inputs;

/// <summary>The person of each sample, as an identifier in the data's files shows it.</summary>
/// <param name="Codes">For each sample, a number from 0 that is the same for all rows of one person.</param>
/// <param name="Identifier">The name of the column that showed it.</param>
internal sealed record RepeatedPersons(int[] Codes, string Identifier);
