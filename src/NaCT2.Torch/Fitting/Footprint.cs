using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Fitting;

/// <summary>The working memory of one data set's fit.</summary>
/// <param name="Bytes">An estimate.</param>
/// <param name="What">The method or form, as the subject of a sentence.</param>
/// <param name="Advice">What to use instead.</param>
internal sealed record Footprint(double Bytes, string What, string Advice)
{
    public const string UseFactored =
        "Use the factored form, by giving ranks to NA0CT2 (such as 4 for each mode), or CP or Tucker regression";

    // The features of one factor cannot be split up, so a streamed fit may take this much under any budget.
    private const long StreamedAllowance = 1 << 26;

    /// <summary>Whether X is read in blocks, so that only data sets that share it can be one batch.</summary>
    public bool Streams { get; init; }

    /// <summary>Whether X is prepared once for all data sets that share it, which the method takes together and cuts into batches itself.</summary>
    public bool PreparesX { get; init; }

    /// <summary>What a fit takes in any case.</summary>
    public double Allowance { get; init; }

    public void Check(Dimensions size)
    {
        if (Bytes <= Math.Max(size.Budget, Streams ? StreamedAllowance : Allowance))
        {
            return;
        }

        var gridAdvice =
            size.Entries > GridLearner.MostWholeEntries && !PreparesX
                ? " The default method (na0ct2) and the blend fit such samples on a coarser grid, and so does any linear method with `Grid = [32, 32, 32]`."
                : "";
        throw new ArgumentException(
            $"{What} needs about {Text.Bytes(Bytes)} of memory for {size.Samples} samples of {Text.Shape(size.Shape)}, "
                + $"and the budget is {Text.Bytes(size.Budget)}. {Advice}, or raise the memory budget.{gridAdvice}"
        );
    }
}
