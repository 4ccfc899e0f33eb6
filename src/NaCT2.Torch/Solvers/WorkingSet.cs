using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A problem on some of its entries, with all its fixed terms. Each member has its own entries, and all have equally many.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class WorkingSet
{
    private readonly DenseProblem _problem;

    // [batch, entries in the set].
    private readonly Tensor _entries;

    /// <param name="problem">The whole problem, with one output or several classes.</param>
    /// <param name="entries">[member][place].</param>
    public WorkingSet(DenseProblem problem, int[][] entries)
    {
        _problem = problem;
        _entries = Host.Indices(entries.SelectMany(own => own), problem.Device).view(problem.Members, -1);
        Design = problem is OutputsProblem classes ? SeveralClasses(classes, entries) : OneOutput(entries);
    }

    /// <summary>The features of the set's entries, and then those of the fixed terms.</summary>
    public IDesign Design { get; }

    /// <summary>Whether the fixed terms are those of classes. Here the last class's are 0, and in the whole problem their sum is.</summary>
    private bool ShiftsFixedTerms => _problem is OutputsProblem;

    /// <summary>A penalty's weight on each coefficient here, from its weight [batch, 1] on the entries.</summary>
    public Tensor OnEntries(Tensor weight)
    {
        var onEntries = weight.expand_as(_entries);
        return cat([onEntries, weight.new_zeros([_problem.Members, _problem.FixedTerms])], 1);
    }

    /// <summary>The whole problem's coefficients, [batch, entries + fixed terms], as those of <see cref="Design"/>.</summary>
    public Tensor Restrict(Tensor coefficients)
    {
        var fixedTerms = _problem.FixedPart(coefficients);
        if (ShiftsFixedTerms)
        {
            fixedTerms = Shifted(fixedTerms, shareOfSum: 1);
        }

        return cat([coefficients.gather(1, _entries), fixedTerms], 1);
    }

    /// <summary>The inverse of <see cref="Restrict"/>, with 0 for the entries outside the set.</summary>
    public Tensor Extend(Tensor coefficients)
    {
        var count = _entries.size(1);
        var fixedTerms = coefficients.narrow(1, count, _problem.FixedTerms);
        if (ShiftsFixedTerms)
        {
            fixedTerms = Shifted(fixedTerms, shareOfSum: -1.0 / _problem.Shape[0]);
        }

        return _problem.ZeroTensor(fixedTerms).scatter_(1, _entries, coefficients.narrow(1, 0, count));
    }

    /// <summary>Adds a share of the classes' sum to each class's fixed terms, [batch, (classes − 1) × terms].</summary>
    private Tensor Shifted(Tensor fixedTerms, double shareOfSum)
    {
        var classes = _problem.Shape[0] - 1;
        var byClass = fixedTerms.reshape(_problem.Members, classes, _problem.FixedTerms / classes);
        return byClass.Plus(byClass.sum(1, keepdim: true).Times(shareOfSum)).flatten(1);
    }

    private Design OneOutput(int[][] entries)
    {
        var features = _problem.Design.Features;
        var featuresPerSet = (int)features.size(1);
        var membersPerSet = _problem.Members / (int)features.size(0);
        var fixedTerms = Enumerable.Range((int)_problem.Entries, (int)_problem.FixedTerms);
        List<int> rows = [];
        foreach (var (member, own) in entries.Index())
        {
            var firstRow = member / membersPerSet * featuresPerSet;
            rows.AddRange(own.Concat(fixedTerms).Select(feature => firstRow + feature));
        }

        return new Design(RowsOfMembers(features.flatten(0, 1), rows));
    }

    private ClassDesign SeveralClasses(OutputsProblem problem, int[][] entries)
    {
        var entriesPerClass = (int)problem.Design.Features.size(1);
        var allEntries = entries.SelectMany(own => own);
        var identity = eye(problem.Shape[0], dtype: float64, device: problem.Device);
        var features = RowsOfMembers(problem.Design.Features.select(0, 0), allEntries.Select(entry => entry % entriesPerClass));
        var membership = RowsOfMembers(identity, allEntries.Select(entry => entry / entriesPerClass));

        var ownFixed = problem.OwnFixedFeatures;
        var fixedFeatures = ownFixed.repeat(problem.Members, problem.FreeOutputs, 1);
        var fixedMembership = identity.narrow(0, 0, problem.FreeOutputs).repeat_interleave(ownFixed.size(1), 0);
        return new ClassDesign(cat([features, fixedFeatures], 1), cat([membership, fixedMembership.expand(problem.Members, -1, -1)], 1));
    }

    /// <summary>Rows of a matrix, one member's after another's, as [batch, rows, columns].</summary>
    private Tensor RowsOfMembers(Tensor matrix, IEnumerable<int> rows) =>
        matrix.index_select(0, Host.Indices(rows, _problem.Device)).view(_problem.Members, -1, matrix.size(1));
}
