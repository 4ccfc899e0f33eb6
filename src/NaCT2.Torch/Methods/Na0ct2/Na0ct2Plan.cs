namespace NaCT2.Torch;

/// <summary>NA0CT2's options, checked and resolved against a problem's size: the form, the candidates and the loop's settings.</summary>
internal sealed class Na0ct2Plan
{
    private const int LargestAutomaticRank = 6;
    private const int LargestDenseSide = 2000;
    private const int PublishedBurnIn = 4000;
    private const int FreeEntriesForFullRidge = 12;

    // Candidates of about the same width run as one batch, and the search ends when wider ones stop helping.
    private static readonly long[][] FreeEntryWaves =
    [
        [1, 2, 3],
        [4, 6],
        [8, 12],
        [16, 24],
        [32],
        [48],
        [80],
        [128],
    ];

    private readonly Dimensions _size;

    public Na0ct2Plan(Na0ct2Regression options, Dimensions size)
    {
        (Options, _size) = (options, size);
        Na0ct2Options.Check(options, size.Shape);
        long[][]? given = options.RanksGrid?.Select(ranks => ranks.ToArray()).ToArray()
            ?? (
                options.Ranks is null
                    ? null
                    :
                    [
                        [.. options.Ranks],
                    ]
            );
        Array.ForEach(given ?? [], ranks => Require.Ranks(ranks, size.Shape));
        var penalized = options.Preset is not null || options.Lambda is not null || options.LambdaGrid is not null;
        var smaller = given?.Any(ranks => !ranks.SequenceEqual(size.Shape)) == true;
        Require.That(
            options.Preset is null || options.Factored != true,
            "A preset runs the penalty form. Leave out the preset, or the factored form."
        );
        Require.That(
            options.Preset is not null || options.Factored != false || !smaller,
            "Ranks below a sample's shape need the factored form. Leave out the ranks, or allow that form."
        );

        var factored = options.Factored
            ?? (options.Preset is null && (smaller || (given is null && !penalized && options.NoiseRows is null && TooLargeForDense)));
        Form =
            factored ? Na0ct2Form.Factored
            : penalized ? Na0ct2Form.Penalty
            : Na0ct2Form.Constraint;
        RanksGrid = given ?? [factored ? AutomaticRanks() : DenseRanks()];
        foreach (var core in RanksGrid.Select(ranks => (Size: ranks.Product(), Name: Text.Shape(ranks))))
        {
            Require.That(
                !(options.NoiseRows >= core.Size),
                $"n_e is {options.NoiseRows} noise rows, but must be below the {core.Size} entries of the {core.Name} core. Give at most {core.Size - 1}, or a larger core."
            );
            Require.That(
                !(options.FreeEntries > core.Size),
                $"{options.FreeEntries} free entries do not fit in the {core.Name} core. Give at most {core.Size}, or a larger core."
            );
        }
    }

    public Na0ct2Regression Options { get; }

    public Na0ct2Form Form { get; }

    public long[][] RanksGrid { get; }

    /// <summary>The ridge of the start, unless it is to be tuned.</summary>
    public double? Penalty => Options.Penalty ?? (Options.Preset is null ? null : 0);

    /// <summary>The only candidate, when nothing is left to be chosen.</summary>
    public FitSettings Untuned => Waves(RanksGrid[0]).First()[0] with { Penalty = Penalty };

    public Footprint Footprint
    {
        get
        {
            double core = RanksGrid.Max(ranks => ranks.Product()),
                entries = Form == Na0ct2Form.Factored ? core : _size.Entries;
            var loop = Loop(RanksGrid[0]);
            var windows = 16.0 * (entries + core) * Math.Min(loop.Window, loop.MaxIterations);
            var step = RanksGrid
                .SelectMany(Waves)
                .Max(wave =>
                    _size.Folds
                    * wave.Length
                    * (
                        wave[0].Lambda is null
                            ? 8.0 * wave.Max(candidate => candidate.FreeEntries!.Value) * 4 * (entries + _size.Samples)
                            : 8 * entries * ((8 * entries) + (2 * _size.Samples))
                    )
                );
            var factors = 8.0 * _size.Folds * RanksGrid.Max(ranks => ranks.Zip(_size.Shape, (rank, size) => (double)rank * size).Sum());
            return Form == Na0ct2Form.Factored
                ? BlockRelaxation.Footprint(
                    _size,
                    RanksGrid.MaxBy(ranks => ranks.Product())!,
                    _size.Folds,
                    "The factored form",
                    step + windows
                )
                : new Footprint(
                    Math.Max(_size.DenseBytes(_size.Folds), (2 * _size.DesignBytes) + step + windows + factors),
                    $"The {Text.Name(Form)} form",
                    Footprint.UseFactored
                );
        }
    }

    private bool TooLargeForDense =>
        _size.Shape.Count(size => size > 1) >= 2
        && (
            _size.Entries >= Math.Max(1000, 3 * _size.Samples)
            || Math.Min(_size.Samples, _size.Entries) > LargestDenseSide
            || (_size.Entries >= 1000 && _size.DenseBytes(_size.Folds) > _size.Budget)
        );

    /// <summary>The candidates for one core, in the batches in which they are tried. They lack the penalty, which is each data set's own.</summary>
    public IEnumerable<FitSettings[]> Waves(long[] ranks)
    {
        var core = ranks.Product();
        var given = Options.FreeEntries ?? core - Options.NoiseRows ?? (Options.Preset is null ? null : Math.Min(2, core));

        // A matrix's HOSVD core is diagonal, so it has no more entries to set free than its rank. Other cores keep a quarter at zero.
        var attainable = Tucker.AttainableRanks(ranks).Where(rank => rank > 1).ToArray();
        var most = attainable.Length == 2 ? attainable.Min() : Math.Max(1, attainable.Product() * 3 / 4);
        var waves = given is { } count
            ?
            [
                [count],
            ]
            : FreeEntryWaves
                .Index()
                .TakeWhile(wave => wave.Index == 0 || FreeEntryWaves[wave.Index - 1][^1] < most)
                .Select(wave => wave.Item.Select(free => Math.Min(free, most)).Distinct().ToArray());

        double[] exponents = Options.Exponent is { } exponent
            ? [exponent]
            : Options.Preset switch
            {
                Preset.Published => [4],
                Preset.Printed => [2],
                _ => [4, 2],
            };
        double?[] lambdas = Options.LambdaGrid?.Cast<double?>().ToArray() ?? [Options.Lambda ?? (Options.Preset is null ? null : 50)];

        // A few free entries have shed most of the start's noise and need little of its ridge. Many have not, and need it all.
        double? Share(long free) =>
            Penalty == 0
                ? null
                : Options.RidgeShare ?? (Options.Preset is null ? Math.Min(1, (double)free / Math.Min(most, FreeEntriesForFullRidge)) : 0);
        return waves.Select(wave =>
            (
                from free in wave
                from power in exponents
                from lambda in lambdas
                select new FitSettings
                {
                    Ranks = ranks,
                    FreeEntries = free,
                    NoiseRows = core - free,
                    Exponent = power,
                    Lambda = lambda,
                    RidgeShare = Share(free),
                }
            ).ToArray()
        );
    }

    /// <summary>The final run's settings.</summary>
    public LoopSettings Loop(long[] ranks)
    {
        var settings = Options.Preset is { } preset
            ? new LoopSettings(ranks)
            {
                Preset = preset,
                Window = Options.Window ?? 600,
                GrowsAfter = null,
                WindowKind = preset == Preset.Published ? WindowKind.Median : WindowKind.Mean,
                MaxIterations = Options.Family switch
                {
                    Family.Gaussian => 30000,
                    Family.Binomial => 5000,
                    _ => 10000,
                },
                MinIterations = preset == Preset.Published ? PublishedBurnIn : 0,
                LossTolerance = 0.01,
                MonteCarloTolerance = null,
                ZeroThreshold = 1e-6,
            }
            : new LoopSettings(ranks);
        if (Options.Preset is null && (Options.Window ?? (Options.WindowKind == WindowKind.Median ? 200 : null)) is { } window)
        {
            // After two lengths the window holds only estimates that were themselves made from a smoothed one.
            var settled = (int)Math.Clamp(2L * window, settings.MinIterations, int.MaxValue / 4);
            settings = settings with
            {
                Window = window,
                GrowsAfter = null,
                MinIterations = settled,
                MaxIterations = Math.Max(settings.MaxIterations, 2 * settled),
            };
        }

        return settings with
        {
            WindowKind = Options.WindowKind ?? settings.WindowKind,
            MaxIterations = Options.MaxIterations ?? settings.MaxIterations,
            LossTolerance = Options.LossTolerance ?? settings.LossTolerance,
            CoefficientTolerance = Options.CoefficientTolerance,
            MonteCarloTolerance = (Options.LossTolerance ?? Options.CoefficientTolerance) is null ? settings.MonteCarloTolerance : null,
            NoiseResponse = Options.NoiseResponse,
            ZeroThreshold = Options.ZeroThreshold ?? settings.ZeroThreshold,
        };
    }

    /// <summary>The settings of the runs that compare candidates.</summary>
    public LoopSettings TuningLoop(long[] ranks) =>
        Options.Preset is null
            ? LoopSettings.ForTuning(ranks) with
            {
                NoiseResponse = Options.NoiseResponse,
                ZeroThreshold = Options.ZeroThreshold,
            }
            : Loop(ranks);

    /// <summary>The user's start for each data set's standardized X, [data sets, entries]. One of zeros says nothing, and only a preset takes it.</summary>
    public Tensor? Starts(Batch batch)
    {
        if (Options.Start?.Read() is not { } start || (Options.Preset is null && start.All(value => value == 0)))
        {
            return null;
        }

        double[] Scaled(Job job) => [.. start.Select((value, entry) => value * (job.Standardization.Scale?[entry] ?? 1))];
        return Host.UploadRows(batch.Jobs.Select(Scaled), batch.Device);
    }

    // n_e counts entries of the full-size core. Otherwise a mode needs no more directions than the others can pair with it.
    private long[] DenseRanks() =>
        Form == Na0ct2Form.Penalty || Options.NoiseRows is not null || Options.FreeEntries > Tucker.AttainableRanks(_size.Shape).Product()
            ? _size.Shape
            : Tucker.AttainableRanks(_size.Shape);

    /// <summary>The largest equal ranks that leave two samples for each parameter. The sparse core prunes what is not needed.</summary>
    private long[] AutomaticRanks() =>
        Enumerable
            .Range(2, LargestAutomaticRank - 1)
            .Select(rank => Tucker.EqualRanks(_size.Shape, rank))
            .TakeWhile(
                (ranks, index) => index == 0 || (ParameterCount.Tucker(_size.Shape, ranks) <= _size.Samples / 2 && ranks.Product() <= 256)
            )
            .Last();
}
