namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>What may differ between the members of one run of the loop.</summary>
/// <param name="FreeEntries">k: the entries of the core that are not driven to zero.</param>
/// <param name="Exponent">The power of |g| in the noise's variance.</param>
/// <param name="Lambda">λ, or none for the constraint form. The members of a run all have one, or none has.</param>
/// <param name="Ridge">The weight, for each unit of sample weight, of ‖B‖² / 2 in each iteration.</param>
internal sealed record NoiseSettings(long FreeEntries, double Exponent, double? Lambda, double Ridge)
{
    public static NoiseSettings[] Of(IEnumerable<FitSettings> members) => [.. members.Select(Of)];

    /// <summary>|g|^(exponent / 2). The usual exponents are spared the general power, which is slow.</summary>
    public double HalfPower(double magnitude) =>
        Exponent switch
        {
            2 => magnitude,
            4 => magnitude * magnitude,
            _ => Math.Pow(magnitude, Exponent / 2),
        };

    private static NoiseSettings Of(FitSettings member)
    {
        var keptRidge = member.Penalty * member.RidgeShare;
        return new NoiseSettings(member.FreeEntries!.Value, member.Exponent!.Value, member.Lambda, keptRidge ?? 0);
    }
}
