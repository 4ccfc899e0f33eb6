using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 permute</c>.</summary>
internal sealed class PermuteCommand(Verb verb, Terminal terminal)
{
    private readonly Option<int?> _permutations = verb.Option<int?>("--permutations", "The default is 199.", "N");
    private readonly Option<string?> _scheme = verb.Option<string?>(
        "--scheme",
        "How outcomes move. With groups the default is within them, or between them if each has one outcome.",
        Values.Choices<ShuffleScheme>()
    );
    private readonly RefitOptions _refit = new(verb);

    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "permute",
            "Test whether a model's method predicts better than it does with the outcomes shuffled.",
            "permute model.npz x.npy y.npy --groups person.npy --log permutations.jsonl"
        );
        var command = new PermuteCommand(verb, terminal);
        verb.UsageChecks.Add(command.CheckUsage);
        verb.SetAction(command.Run);
        return verb;
    }

    private void CheckUsage(ParseResult parsed) =>
        _refit.RefuseTime(
            parsed,
            "Shuffling the outcomes breaks their order, so a model cannot be tested with --time. Judge it by the held-out score of fit --time --cross-validate, or by compare --time."
        );

    private void Run(ParseResult parsed) => _refit.Run(parsed, terminal, ExperimentOf);

    private PermutationExperiment ExperimentOf(ParseResult parsed, StoredModel model, TensorDataset data)
    {
        Require.That(model.Summary.IsInTimeOrder != true, Permuting.ModelIsInTimeOrder);
        var permutations = parsed.GetValue(_permutations) ?? 199;
        Require.Positive(permutations, "The number of permutations");
        return new PermutationExperiment
        {
            Name = "permutation",
            Scheme = parsed.Choice<ShuffleScheme>(_scheme),

            // One more run takes the data as they are.
            Count = permutations + 1,
            ModelHash = Fingerprint.Of(model),
            DataHash = Fingerprint.Of(data),
        };
    }
}
