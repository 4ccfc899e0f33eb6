namespace NaCT2.Torch.Families;

/// <summary>The values that y may have.</summary>
/// <param name="Allows">Whether a value is one of them.</param>
/// <param name="Cure">What to tell the owner of one that is not.</param>
internal sealed record ValueRule(Predicate<double> Allows, string Cure);
