using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Transforms;

namespace NaCT2.Torch.Cli;

/// <summary>Makes a command's experiment from its options, for a model and the data that it was fitted to.</summary>
internal delegate ResamplingExperiment ExperimentMaker(ParseResult parsed, StoredModel model, TensorDataset data);

/// <summary>What the commands share that fit a model's method again to its own data.</summary>
internal sealed class RefitOptions
{
    private readonly string _command;
    private readonly ModelArgument _model;
    private readonly Argument<string> _x;
    private readonly Argument<string> _y;
    private readonly RunOptions _run;
    private readonly DataOptions _data;

    public RefitOptions(Verb verb)
    {
        _command = verb.Name;
        _model = new ModelArgument(verb);
        _x = verb.Takes("X", "The samples that it was fitted to.");
        _y = verb.Takes("Y", DataOptions.YMeaning);
        _run = new RunOptions(verb, hasPage: false);
        _data = new DataOptions(verb, DataUse.Refit, _run.Machine.Budget);
    }

    public void RefuseTime(ParseResult parsed, string message) => Require.That(_data.Time(parsed) is null, message);

    /// <summary>Reads the model and its data, and runs the experiment that <paramref name="make"/> gives for the two.</summary>
    public void Run(ParseResult parsed, Terminal terminal, ExperimentMaker make)
    {
        LoadedData? loaded = null;

        Experiment Prepare()
        {
            using var opened = _model.Open(parsed, _data.FillsGaps(parsed));
            opened.RequireOne(_command);
            loaded = _data.Load(parsed, parsed.GetRequiredValue(_x), parsed.GetRequiredValue(_y), terminal, opened);
            return ExperimentOn(parsed, terminal, opened.Model.State, opened.DatasetOf(loaded), make);
        }

        // The whole model can be collected only once the method that opened it has returned.
        Experiment PrepareAndCollect()
        {
            var experiment = Prepare();
            GC.Collect(GC.MaxGeneration, GCCollectionMode.Aggressive, blocking: true, compacting: true);
            return experiment;
        }

        try
        {
            _run.Run(parsed, terminal, PrepareAndCollect);
        }
        finally
        {
            loaded?.Dispose();
        }
    }

    private static ResamplingExperiment ExperimentOn(
        ParseResult parsed,
        Terminal terminal,
        StoredModel model,
        TensorDataset data,
        ExperimentMaker make
    )
    {
        model.CheckShape(data.X.SampleShape);
        if (model.Summary.GroupCount is not null && data.Groups is null)
        {
            terminal.Warn(
                "The model was fitted with groups, and none are given here, so the samples are taken as independent. Add --groups."
            );
        }

        var experiment = make(parsed, model, data);
        model.CheckTraining(data);
        return experiment with { Model = ForRefits(model), Data = data, Seed = TensorEstimator.Of(model).Seed };
    }

    /// <summary>The model without the arrays that the refits learn anew. For a scan each is over 100 MB.</summary>
    private static StoredModel ForRefits(StoredModel model) =>
        model with
        {
            Transforms = Array.FindAll(model.Transforms, transform => transform is not IRepair),
            Arrays = model.Arrays.Where(array => array.Key is not (ArrayNames.Pattern or ArrayNames.MeanSample)).ToDictionary(),
        };
}
