using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 study</c>, <c>bootstrap</c>, <c>permute</c> and <c>merge</c>: work that can be resumed and split over machines.</summary>
internal static class ExperimentCommands
{
    private static readonly string[] Studies = ["linear", "logistic", "poisson", "convergence", "zeros", "kth", "fgnet", "coverage"];

    private enum DrawScheme
    {
        Groups,
        Samples,
    }

    public static Verb Study(Terminal terminal)
    {
        var verb = new Verb(
            "study",
            "Run one of the paper's studies, and print our figures beside its own.",
            "study linear --repeats 20 --methods na0ct2,glm,cp-ridge",
            "study kth --data clips/ --report kth.html",
            "study poisson --shard 2/8 --log poisson-2.jsonl"
        );
        var name = verb.Takes("STUDY", $"One of: {string.Join(", ", Studies)}.");
        var repeats = verb.Option<int?>("--repeats", "The default is 200; 100 for zeros; 1 for convergence, kth and fgnet.", "N");
        var methods = CompareCommand.MethodsOption(verb, "The rows to run. The default is all.");
        var folder = verb.Option<string?>("--data", "For kth and fgnet: the folder of the authors' clips or faces.", "DIR");
        var run = new RunOptions(verb, hasPage: true);
        verb.SetAction(parsed =>
        {
            run.Run(parsed, terminal, () =>
            {
                var (study, count) = (parsed.GetRequiredValue(name).ToLowerInvariant(), parsed.GetValue(repeats));
                Require.That(
                    study is "kth" or "fgnet" == (parsed.GetValue(folder) is not null),
                    "The kth and fgnet studies, and no others, read a folder of the authors' clips or faces. Give it with --data."
                );
                var data =
                    parsed.GetValue(folder) is not { } path ? null
                    : study == "kth" ? PublishedData.Kth(path)
                    : PublishedData.FgNet(path);
                Experiment experiment = study switch
                {
                    "linear" or "logistic" or "poisson" => new SimulationStudy { Name = study, Count = count ?? 200 },
                    "convergence" => new ConvergenceStudy { Name = study, Count = count ?? 1 },
                    "zeros" => new ZerosStudy { Name = study, Count = count ?? 100 },
                    "coverage" => new CoverageStudy { Name = study, Count = count ?? 200 },
                    "kth" or "fgnet" => new RealDataStudy
                    {
                        Name = study,
                        Count = count ?? 1,
                        Data = data,
                        DataHash = Fingerprint.Of(data!.All),
                    },
                    _ => throw new ArgumentException($"There is no study '{study}'. Use one of: {string.Join(", ", Studies)}."),
                };
                return experiment with { Methods = (experiment with { Methods = Values.Names(parsed.GetValue(methods)) }).Arms() };
            });
        });
        return verb;
    }

    public static Verb Bootstrap(Terminal terminal)
    {
        var verb = new Verb(
            "bootstrap",
            "Give each coefficient a standard error, an interval, and how often it is important.",
            "bootstrap model.npz x.npy y.npy --groups person.npy --log draws.jsonl --out intervals.csv"
        );
        var draws = verb.Option<int?>("--draws", "The number of refits. The default is 200.", "N");
        var level = verb.Option<double?>("--level", "The level of the intervals. The default is 0.95.", "L");
        var importance = new ImportanceOptions(verb);
        var scheme = verb.Option<string?>(
            "--scheme",
            "What is drawn. The default is whole groups, where there are groups.",
            Values.Choices<DrawScheme>()
        );
        return Refitting(verb, terminal, (parsed, model, modelHash, dataHash) =>
        {
            var experiment = new BootstrapExperiment
            {
                Name = "bootstrap",
                Count = parsed.GetValue(draws) ?? 200,
                Level = parsed.GetValue(level) ?? 0.95,
                Importance = importance.Read(parsed),
                BySample = parsed.Choice<DrawScheme>(scheme) == DrawScheme.Samples ? true : null,
                Relaxed = Bootstrapping.Relaxes(model) ? true : null,
                Coefficients = GridMap.Of(model) is null ? model.Coefficients : model.Arrays[ArrayNames.GridCoefficients],
                Grid = GridMap.Of(model),
                ModelHash = modelHash,
                DataHash = dataHash,
            };
            Bootstrapping.Check(experiment.Count, experiment.Level, experiment.Importance);
            return experiment;
        });
    }

    public static Verb Permute(Terminal terminal)
    {
        var verb = new Verb(
            "permute",
            "Test whether a model's method predicts better than it does with the outcomes shuffled.",
            "permute model.npz x.npy y.npy --groups person.npy --log permutations.jsonl"
        );
        var permutations = verb.Option<int?>("--permutations", "The default is 199.", "N");
        var scheme = verb.Option<string?>(
            "--scheme",
            "How outcomes move. With groups the default is within them, or between them if each has one outcome.",
            Values.Choices<ShuffleScheme>()
        );
        return Refitting(verb, terminal, (parsed, model, modelHash, dataHash) =>
        {
            Require.That(model.Summary.IsInTimeOrder != true, Permuting.ModelIsInTimeOrder);
            Require.Positive(parsed.GetValue(permutations), "The number of permutations");
            return new PermutationExperiment
            {
                Name = "permutation",
                Scheme = parsed.Choice<ShuffleScheme>(scheme),
                Count = (parsed.GetValue(permutations) ?? 199) + 1,
                ModelHash = modelHash,
                DataHash = dataHash,
            };
        });
    }

    public static Verb Merge(Terminal terminal)
    {
        var verb = new Verb(
            "merge",
            "Join the logs of a run's shards into the result of the whole run.",
            "merge poisson-*.jsonl --out poisson.csv",
            "merge draws-*.jsonl --log draws.jsonl"
        );
        var logs = verb.Added(new Argument<string[]>("LOGS") { Description = "One log for each shard.", Arity = ArgumentArity.OneOrMore });
        var joined = verb.Option<string?>("--log", "Write the joined log, which nact2 report can show.", "FILE.jsonl");
        var results = new ResultOptions(verb);
        verb.SetAction(parsed =>
        {
            var (write, path, log) = (
                results.Prepare(parsed, terminal),
                parsed.Output(joined),
                WorkLog.Merge(parsed.GetRequiredValue(logs))
            );
            if (path is not null)
            {
                terminal.Save(path, log.Save);
            }

            write(log.Experiment.Summarize(log.Ordered));
        });
        return verb;
    }

    /// <summary>The model without the arrays that the refits learn anew. For a scan each is over 100 MB.</summary>
    private static StoredModel ForRefits(StoredModel model) =>
        model with
        {
            Transforms = Array.FindAll(model.Transforms, transform => transform is not IRepair),
            Arrays = model.Arrays.Where(array => array.Key is not (ArrayNames.Pattern or ArrayNames.MeanSample)).ToDictionary(),
        };

    private static Verb Refitting(Verb verb, Terminal terminal, Func<ParseResult, StoredModel, string, string, ResamplingExperiment> make)
    {
        var (file, x, y) = (
            new ModelArgument(verb),
            verb.Takes("X", "The samples that it was fitted to."),
            verb.Takes("Y", DataOptions.YMeaning)
        );
        var run = new RunOptions(verb, hasPage: false);
        var data = new DataOptions(verb, DataUse.Refit, run.Machine.Budget);
        ResamplingExperiment Open(ParseResult parsed, out LoadedData loaded)
        {
            using var opened = file.Open(parsed, data.FillsGaps(parsed));
            var model = opened.One.State;
            opened.RequireOne(verb.Name);
            loaded = data.Load(parsed, parsed.GetRequiredValue(x), parsed.GetRequiredValue(y), terminal, opened);
            model.CheckShape(loaded.X.SampleShape);
            var set = opened.DatasetOf(loaded);
            if (model.Summary.GroupCount is not null && set.Groups is null)
            {
                terminal.Warn(
                    "The model was fitted with groups, and none are given here, so the samples are taken as independent. Add --groups."
                );
            }

            var experiment = make(parsed, model, Fingerprint.Of(model), Fingerprint.Of(set));
            model.CheckTraining(set);
            return experiment with { Model = ForRefits(model), Data = set, Seed = TensorEstimator.Of(model).Seed };
        }

        verb.SetAction(parsed =>
        {
            LoadedData? loaded = null;
            try
            {
                run.Run(parsed, terminal, () =>
                {
                    var experiment = Open(parsed, out loaded);
                    GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
                    return experiment;
                });
            }
            finally
            {
                loaded?.Dispose();
            }
        });
        return verb;
    }
}
