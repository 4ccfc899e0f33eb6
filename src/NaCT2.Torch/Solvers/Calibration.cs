using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>How a batch of linear predictors is to be corrected.</summary>
/// <param name="Shifts">What is added to the fixed terms, [batch, terms].</param>
/// <param name="Slopes">What the term is multiplied by, [batch, 1].</param>
internal sealed record Calibration(Tensor Shifts, Tensor Slopes)
{
    private const int MaxSteps = 20;

    // Newton's method squares the error, so the step that gains less than this share leaves almost none.
    private const double Tolerance = 1e-4;

    private const double Rounding = 1e-12;

    /// <summary>Minimizes loss(baseline + F·shifts + slope·term) + ridge·(slope − 1)² / 2, by Newton's method.</summary>
    /// <remarks>It takes many calls for little work, and so runs on the CPU.</remarks>
    /// <param name="outcomes">The members. Their own offset is not added.</param>
    /// <param name="design">F.</param>
    /// <param name="baseline">[batch, rows].</param>
    /// <param name="term">[batch, rows].</param>
    /// <param name="ridge">[batch, 1].</param>
    public static Calibration Fit(WeightedOutcomes outcomes, FixedDesign design, Tensor baseline, Tensor term, Tensor ridge)
    {
        if (outcomes.Device.type == DeviceType.CPU)
        {
            return Minimize(outcomes, design, baseline, term, ridge);
        }

        var onHost = outcomes.Map(values => values.to(CPU));
        var found = Minimize(onHost, design with { Features = design.Features.to(CPU) }, baseline.to(CPU), term.to(CPU), ridge.to(CPU));
        return new Calibration(found.Shifts.to(outcomes.Device), found.Slopes.to(outcomes.Device));
    }

    private static Calibration Minimize(WeightedOutcomes outcomes, FixedDesign design, Tensor baseline, Tensor term, Tensor ridge)
    {
        using var scope = NewDisposeScope();
        var shifts = zeros([outcomes.Members, design.Terms], float64, outcomes.Device);
        var excess = zeros_like(ridge);
        var eta = baseline.Plus(term);
        var isOpen = Enumerable.Repeat(true, outcomes.Members).ToArray();
        Tensor Objective(Tensor someEta, Tensor someExcess) =>
            outcomes.Loss(someEta).Plus((ridge * someExcess.Squared()).Times(0.5).squeeze(1));

        for (var iteration = 0; iteration < MaxSteps && isOpen.Contains(true); iteration++)
        {
            using var step = NewDisposeScope();
            var (shiftStep, slopeStep) = NewtonStep(outcomes, design, eta, term, ridge, excess);
            var etaStep = design.Predict(shiftStep).PlusProduct(term, slopeStep);
            var values = stack([Objective(eta, excess), Objective(eta.Plus(etaStep), excess.Plus(slopeStep))]).ReadRows();
            var lengths = LineSearch.Lengths(
                some => Objective(eta.PlusProduct(etaStep, some), excess.PlusProduct(slopeStep, some)),
                Array.ConvertAll(values[0], value => value + (Rounding * Math.Abs(value))),
                values[1],
                outcomes.Device
            );

            var taken = Host.Column(lengths.Select((length, member) => isOpen[member] ? length : 0), outcomes.Device);
            shifts.AddProduct(shiftStep, taken);
            excess.AddProduct(slopeStep, taken);
            eta.AddProduct(etaStep, taken);
            for (var member = 0; member < isOpen.Length; member++)
            {
                var hasSettled = Math.Abs(values[0][member] - values[1][member]) <= Tolerance * Math.Abs(values[0][member]);
                isOpen[member] &= !hasSettled && lengths[member] > 0;
            }
        }

        return new Calibration(scope.MoveToOuter(shifts), scope.MoveToOuter(excess.Plus(1)));
    }

    private static (Tensor Shifts, Tensor Slopes) NewtonStep(
        WeightedOutcomes outcomes,
        FixedDesign design,
        Tensor eta,
        Tensor term,
        Tensor ridge,
        Tensor excess
    )
    {
        var (slope, curvature) = outcomes.Derivatives(eta);
        var hessian = new ProfiledHessian(outcomes, curvature, design);

        // The slope in η and W·term, each with the step of the fixed terms that it calls for.
        var both = cat([slope.unsqueeze(1), hessian.WeighPlainly(term.unsqueeze(1))], 1);
        var fixedSteps = hessian.FixedStep(both);
        var residual = term.Plus(design.Predict(fixedSteps.select(1, 1)));
        var products = both.bmm(residual.unsqueeze(2));
        var gradient = products.select(1, 0).PlusProduct(ridge, excess);
        var slopeStep = (gradient / products.select(1, 1).Plus(ridge)).neg_().FiniteOr(0);
        return (fixedSteps.select(1, 0).PlusProduct(fixedSteps.select(1, 1), slopeStep).FiniteOr(0), slopeStep);
    }
}
