namespace NaCT2.Torch.Ridge;

/// <summary>The ridge fits of a batch of members, in float64.</summary>
/// <param name="Duals">[members, width]: B as the kernel holds it.</param>
/// <param name="Coefficients">[members, outputs × entries]: B.</param>
/// <param name="FixedTerms">[members, outputs × fixed features].</param>
/// <param name="Eta">[members, rows]: the linear predictor, of the samples that a member holds out too.</param>
internal sealed record MemberFits(Tensor Duals, Tensor Coefficients, Tensor FixedTerms, Tensor Eta)
{
    public IEnumerable<Tensor> Tensors => [Duals, Coefficients, FixedTerms, Eta];

    /// <summary>The members of several fits, one after another.</summary>
    public static MemberFits Join(IReadOnlyList<MemberFits> fits)
    {
        Tensor All(Func<MemberFits, Tensor> part) => cat([.. fits.Select(part)], 0);
        return new MemberFits(All(fit => fit.Duals), All(fit => fit.Coefficients), All(fit => fit.FixedTerms), All(fit => fit.Eta));
    }

    /// <summary>Views of each run of so many members.</summary>
    public MemberFits[] Split(int members)
    {
        var fits = new MemberFits[Eta.size(0) / members];
        for (var run = 0; run < fits.Length; run++)
        {
            Tensor Own(Tensor all) => all.narrow(0, run * members, members);
            fits[run] = new MemberFits(Own(Duals), Own(Coefficients), Own(FixedTerms), Own(Eta));
        }

        return fits;
    }
}
