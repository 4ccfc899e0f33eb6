using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A batch of tensor regressions whose predictors are held as a dense design.</summary>
/// <remarks>Coefficients are [batch, entries + fixed]: the flattened tensor, then the intercept and the covariates.</remarks>
/// <param name="Design">Its features in the order of the coefficients.</param>
/// <param name="Shape">A predictor's shape.</param>
/// <param name="Outcomes">The responses.</param>
/// <param name="HasIntercept">Whether the first fixed term is an intercept.</param>
internal record DenseProblem(Design Design, long[] Shape, WeightedOutcomes Outcomes, bool HasIntercept)
{
    public long Entries => Shape.Product();

    public virtual long FixedTerms => Design.Features.size(1) - Entries;

    public long Samples => Design.Features.size(2);

    public int Members => Outcomes.Members;

    public Device Device => Outcomes.Device;

    /// <summary>[sets, entries, samples].</summary>
    public Tensor EntryFeatures => Design.Features.narrow(1, 0, Entries);

    /// <summary>[sets, fixed terms, samples].</summary>
    public virtual Tensor FixedFeatures => Design.Features.narrow(1, Entries, FixedTerms);

    /// <summary>The products with the entries' features.</summary>
    public virtual ILinearMap EntryMap => new Design(EntryFeatures);

    public GlmObjective Glm => new(Design, Outcomes);

    /// <summary>Joins features [batch, …shape, samples] to fixed terms [sets, fixed, samples].</summary>
    public static DenseProblem Of(Tensor features, Tensor fixedFeatures, WeightedOutcomes outcomes, bool hasIntercept)
    {
        var shape = features.Sizes()[1..^1];
        var fixedForEach = new Design(fixedFeatures).ForEach(features.size(0));
        var design = new Design(cat([features.flatten(1, -2), fixedForEach], 1));
        return new DenseProblem(design, shape, outcomes, hasIntercept);
    }

    /// <summary>The linear predictor with the offset, [batch, samples].</summary>
    public virtual Tensor Predict(Tensor coefficients) => Outcomes.WithOffset(Design.Predict(coefficients));

    /// <summary>The coefficient tensors, [batch, …shape].</summary>
    public Tensor TensorPart(Tensor coefficients) => coefficients.narrow(1, 0, Entries).reshape([coefficients.size(0), .. Shape]);

    /// <summary>The intercept and the covariates' coefficients, [batch, fixed terms].</summary>
    public Tensor FixedPart(Tensor coefficients) => coefficients.narrow(1, Entries, FixedTerms);

    /// <summary>Coefficients with a zero tensor and the given fixed terms.</summary>
    public Tensor ZeroTensor(Tensor fixedTerms) => cat([zeros([Members, Entries], float64, Device), fixedTerms], 1);

    /// <summary>A penalty's weight on each coefficient, from its weight [batch, 1 or entries] on the tensor's entries.</summary>
    public Tensor OnEntries(Tensor weight) => cat([weight.expand(Members, Entries), zeros([Members, FixedTerms], float64, Device)], 1);

    /// <summary>The problem whose coefficient tensor is a combination of each member's given ones, [batch, count, entries].</summary>
    public DenseProblem Along(Tensor tensors)
    {
        var features = EntryMap.Predict(tensors.flatten(0, 1)).view(Members, tensors.size(1), -1);
        return Of(features, FixedFeatures, Outcomes, HasIntercept);
    }

    /// <summary>Each member <paramref name="times"/> in a row, with the design shared.</summary>
    public DenseProblem Repeat(int times) => this with { Outcomes = Outcomes.Repeat(times) };

    /// <summary>Some members of a problem that has one design, or one for each member.</summary>
    public DenseProblem Select(int[] members)
    {
        if (members.Length == Members)
        {
            return this;
        }

        var indices = Host.Indices(members, Device);
        var design = Design.Features.size(0) == 1 ? Design : new Design(Design.Features.index_select(0, indices));
        return this with { Design = design, Outcomes = Outcomes.Map(tensor => tensor.index_select(0, indices)) };
    }

    /// <summary>The fit of the fixed terms alone.</summary>
    public NullFit FitNull(CancellationToken cancellation) => NullFit.Of(FixedFeatures, Outcomes, HasIntercept, cancellation);
}
