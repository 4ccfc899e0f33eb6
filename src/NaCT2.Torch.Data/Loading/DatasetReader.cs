using System.Globalization;
using System.Text.Json;
using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Puts the parts of a <see cref="DataSource"/> together: shape, mask, labels and missing values.</summary>
internal sealed class DatasetReader(DataSource source, Precedent? precedent)
{
    private const string OrderKey = "order";
    private const string OptionsKey = "options";

    private readonly List<string> _notes = [];
    private readonly Annotations _annotations = new([], []);
    private EntryMask? _mask;
    private readonly HashSet<int> _dropped = [];
    private bool[] _chosen = [];

    public static LoadedData Read(DataSource source, Precedent? precedent)
    {
        Require.That(
            source.Shape is null
                || (
                    source.Shape.Count > 0
                    && source.Shape.Min() >= 1
                    && source.Shape.Aggregate(1.0, (product, size) => product * size) < 1e15
                ),
            $"The shape is {Text.Shape(source.Shape ?? [])}. Give the size of each mode, as in 4,4,4."
        );
        // What was said of earlier files holds for later ones.
        var said = precedent?.Recall<ReadingOptions>(OptionsKey);
        source = (Choices.Of(precedent)?.Reading(source) ?? source) with
        {
            Header = source.Header ?? said?.Header,
            FillMissing = source.FillMissing || precedent?.FillsMissing == true,
            IsOneFile = source.IsOneFile || precedent?.Outcomes is not null,
            Colour = source.Colour || said?.Colour == true,
        };
        using var scope = NewDisposeScope();
        using var files = new ArrayFiles();
        var reader = new DatasetReader(DataFrames.AsTables(source, files), precedent);
        try
        {
            return reader.Read(files, scope);
        }
        catch (ArgumentException error) when (reader._notes.Count > 0)
        {
            // What was guessed on the way may be the cause.
            throw new ArgumentException($"{error.Message} Before that: {string.Join(" ", reader._notes)}", error);
        }
    }

    /// <summary>The columns of each role, and of Y, with the samples missing that are not chosen.</summary>
    private Dictionary<string, Column[]> FindColumns(SampleList samples, ColumnFinder finder)
    {
        var earlier = Choices.Of(precedent);
        var named = source with { Covariates = source.Covariates ?? Covariates.In(samples.Table, precedent) };
        (Column[], string[])[] Tested((string Column, string[] Values)[] conditions) =>
            Array.ConvertAll(conditions, condition => (finder.Find(condition.Column, "condition"), condition.Values));
        var (tested, recalled) = (Tested(SampleChoice.Conditions(source)), Tested(earlier?.Conditions(source, finder, _notes) ?? []));

        // Named columns first, so that a whole table stands for those that are left.
        var found = Choices
            .PartsOf(earlier?.Columns(named, finder, _notes) ?? named)
            .Append((Role: "y", Part: source.Y))
            .OrderBy(part => (part.Part is null || Part.Of(part.Part).Name is null, part.Role == "covariates"))
            .ToDictionary(part => part.Role, part => finder.Find(part.Part, part.Role));
        var y = found["y"] = precedent?.Outcomes is null ? earlier?.ResponseAmong(found["y"]) ?? found["y"] : found["y"];
        _chosen = SampleChoice.AsBefore(
            SampleChoice.Of(source, y, tested, (int)samples.Count),
            [
                .. recalled.Select(test => (test.Item1[0], test.Item2)),
                .. source.Keep is null && earlier?.Keep is { } labels && y is [var only]
                    ? [(only, labels)]
                    : ((Column, IReadOnlyList<string>)[])[],
            ],
            _notes
        );
        _notes.AddRange(_chosen.Contains(false) ? [$"{_chosen.Count(true)} of {samples.Count} samples are chosen."] : []);
        return found.ToDictionary(part => part.Key, part => Array.ConvertAll(part.Value, column => column.Only(_chosen)));
    }

    private LoadedData Read(ArrayFiles files, DisposeScope scope)
    {
        var samples = new SampleList(source, new SampleArray(source, precedent, files, _annotations, _notes), files, _notes);
        var finder = new ColumnFinder(source, samples, files, _notes);
        var found = FindColumns(samples, finder);
        double[]? One(string role, Func<Column, double[]> read) =>
            found[role] switch
            {
                [] => null,
                [var column] => Present(column, read(column)),
                var columns => throw new ArgumentException(
                    $"The {role} must be one column, but there are {columns.Length} ({Text.List([.. columns.Select(column => column.Name)])}). Name one, as in FILE:{columns[0].Name}."
                ),
            };

        double[]? groups = One("groups", column => column.Codes()),
            weights = One("weights", column => column.Numbers());
        double[]? offset = One("offset", column => column.Numbers()),
            folds = One("folds", column => column.Numbers());
        double[][] covariates =
        [
            .. Covariates.Coded(found["covariates"], precedent, _annotations, _notes).Select(part => Present(part.Column, part.Values)),
        ];
        var responses = Responses.Of(found["y"], source, precedent, _annotations, _notes);
        var hasOwnGaps = responses.Length > 1 && (source.DropMissing || source.IsOneFile);
        CheckGaps(responses, hasOwnGaps);

        // A stratum keeps the number that it had for the model.
        var known = precedent?.Recall<Choices>(Choices.Key)?.Strata;
        string[]? levels =
            found["strata"] is [var named] && (known is not null || (precedent is null && named.Labels is not null))
                ? [.. (known ?? []).UnionBy(named.Distinct(), Column.Key)]
                : null;
        var strata = One("strata", column => levels is null ? column.Numbers() : column.Codes(levels, label => label));
        var entry = responses is [{ Entry: { } own }]
            ? Present(own, SurvivalColumns.Durations(own))
            : One("entry", SurvivalColumns.Durations);
        Choices.Note(source, found["y"], levels, _annotations);

        var shape = source.Shape?.ToArray() ?? precedent?.Shape;
        var x = Masked(Shaped(samples.Read(finder, shape, precedent, _annotations, _notes), shape), samples.Geometry);
        var kept = Kept(x, samples);
        if (source.Header is not null || source.Colour)
        {
            _annotations.Text[OptionsKey] = JsonSerializer.Serialize(new ReadingOptions(source.Header, source.Colour), Json.Compact);
        }

        string[] names = [.. kept.Select(row => samples.Names?[row] ?? row.ToString(CultureInfo.InvariantCulture))];
        x =
            kept.Length == x.Count ? x
            : x.Source is Tensor all ? all.index_select(0, Host.Indices(kept, CPU))
            : x.Rows(kept);
        NoteIfOverBudget(x = x.Unchanging());

        // Samples that are read later need their file open.
        List<IDisposable> owned = x.Source is Tensor tensor ? [tensor] : [files.Release()];
        Tensor? Own(params double[]?[] columns)
        {
            var values = columns is [] or [null]
                ? null
                : Host.UploadRows(kept.Select(row => columns.Select(column => column![row]).ToArray()), CPU);
            owned.AddRange(values is null ? [] : [values = columns.Length == 1 ? values.squeeze(1) : values]);
            return values;
        }

        var shared = new TensorDataset(x, null!)
        {
            Groups = Own(groups),
            Weights = Own(weights),
            Offset = Own(offset),
            Folds = Own(folds),
            Strata = Own(strata),
            Entry = Own(entry),
            ModeNames = source.Shape is null && samples.ModeNames?.Length == x.Shape.Count ? samples.ModeNames : null,
            Covariates = Own(covariates),
            Annotations = _annotations,
            EntryMask = _mask,
            SampleNames = names,
            RowMatching = finder.Rows.Summary,
            XWeights = source.IsOneFile ? [.. kept.Select(row => weights?[row] ?? 1)] : null,
        };
        TensorDataset Dataset(ResponseColumns response)
        {
            var (y, ownWeights) = hasOwnGaps ? MissingOutcomes.LeftOut(response.Columns[0].Values, weights) : (null, weights);
            return shared with
            {
                Y = y is null ? Own([.. response.Columns.Select(part => part.Values)])! : Own(y)!,
                Weights = ownWeights == weights ? shared.Weights : Own(ownWeights),
                EventCoding = response.EventCoding,
                ClassLabels = response.Classes,
                ResponseNames = response.Names,
            };
        }

        var loaded = new LoadedData(x, owned)
        {
            Covariates = shared.Covariates,
            Offset = shared.Offset,
            Strata = shared.Strata,
            Datasets = Array.ConvertAll(responses, Dataset),
            ResponseNames = [.. responses.Select(response => response.Name)],
            SampleNames = names,
            OtherNames = [.. finder.Rows.Known.Select(known => Array.ConvertAll(kept, row => known.Cells[row]))],
            HasNames = samples.Names is not null || kept.Length < samples.Count,
            Notes = _notes,
        };
        scope.Detach(owned.OfType<Tensor>());
        return loaded;
    }

    private void NoteIfOverBudget(Samples x)
    {
        // Less is lost beside the runtime itself.
        const long leastNoted = 1 << 26;
        if (
            x.Source is Tensor loaded
            && loaded.NumberOfElements * loaded.ElementSize is var bytes
            && bytes > Math.Max(source.MostLoaded, leastNoted)
            && source.MemoryBudget is not null
        )
        {
            _notes.Add(
                $"{source.X} cannot be read in parts, and takes {Text.Bytes(bytes)} beside the memory budget. A .npy or HDF5 file, or a file for each sample, would keep to it."
            );
        }
    }

    /// <summary>Responses that get a model each lose only their own gaps. Otherwise a gap in any column concerns the whole sample.</summary>
    private void CheckGaps(ResponseColumns[] responses, bool hasOwnGaps)
    {
        var columns = responses.SelectMany(response => response.Columns).ToArray();
        if (!hasOwnGaps)
        {
            Array.ForEach(columns, part => Present(part.Column, part.Values));
            return;
        }

        var chosen = _chosen.Positions();
        _dropped.UnionWith(source.IsOneFile ? [] : chosen.Where(row => columns.All(part => double.IsNaN(part.Values[row]))));
        var gaps = columns
            .Select(part => (part.Column.Name, Count: chosen.Count(row => double.IsNaN(part.Values[row]) && !_dropped.Contains(row))))
            .Where(part => part.Count > 0)
            .Select(part => $"{part.Count} of '{part.Name}'")
            .ToArray();
        _notes.AddRange(gaps.Length > 0 ? [$"A missing value of Y leaves its sample out of that response alone: {Text.List(gaps)}."] : []);
    }

    private double[] Present(Column column, double[] values)
    {
        foreach (var sample in values.Select(double.IsNaN).Positions().Where(sample => _chosen[sample]))
        {
            if (!source.DropMissing)
            {
                throw new ArgumentException(Table.Missing(column.Place(sample)));
            }

            _dropped.Add(sample);
        }

        return values;
    }

    /// <summary>Folds flat samples. Those that have modes of their own are refolded only when the user asks.</summary>
    private Samples Shaped(Samples x, long[]? shape)
    {
        var fortran = source.FortranOrder || (source.Shape is null && precedent?.Annotations.Text.GetValueOrDefault(OrderKey) == "f");
        Require.That(
            !source.FortranOrder || shape is not null,
            "Fortran order says how values fold into a shape, and no shape is given. Give the shape too."
        );
        if (fortran)
        {
            _annotations.Text[OrderKey] = "f";
        }

        if (
            shape is null
            || x.SampleShape.SequenceEqual(shape)
            || (source.Shape is null && (x.Shape.Count > 1 || x.Entries != shape.Product()))
        )
        {
            return x;
        }

        Require.That(
            x.Entries == shape.Product(),
            $"A sample of {source.X} has {x.Entries} entries ({Text.Shape(x.Shape)}), but the shape {Text.Shape(shape)} has {shape.Product()}. Correct the shape."
        );
        Tensor Folded(Tensor flat) =>
            fortran
                ? flat.ReverseAxes(1).reshape([flat.size(0), .. shape.Reverse()]).ReverseAxes(1)
                : flat.reshape([flat.size(0), .. shape]);
        return x.Source is Tensor values
            ? Folded(values)
            : Samples.Of(
                new SampleSource([x.Count, .. shape], x.StoredAs, (first, block) => block.copy_(Folded(x.Read(first, block.size(0)))))
            );
    }

    private Samples Masked(Samples x, NiftiGeometry? geometry)
    {
        if (geometry is not null)
        {
            (precedent is null ? null : NiftiGeometry.From(precedent.Annotations))?.CheckSame(geometry, "the model's volumes", source.X);
            geometry.AddTo(_annotations);
        }

        _mask = source.Mask is null ? precedent?.Mask : SampleMasks.Read(source, x, geometry, _notes);
        Require.That(
            _mask?.Inside.Shape.SequenceEqual(x.Shape) != false,
            $"The mask is {Text.Shape(_mask?.Inside.Shape ?? [])}, but a sample is {Text.Shape(x.Shape)}. Give samples and a mask on one grid."
        );

        // Large samples that lie across memory would be gathered again in every pass.
        if (x.Source is Tensor stored && !stored.is_contiguous() && !source.Streams(stored.shape, stored.dtype))
        {
            x = stored.contiguous();
        }

        return _mask is null ? x : x.Masked(_mask);
    }

    /// <summary>The samples that stay. One with NaN is refused here only if its name says more than the engine's error would.</summary>
    private int[] Kept(Samples x, SampleList samples)
    {
        var looks =
            !source.FillMissing
            && is_floating_point(x.StoredAs)
            && (source.DropMissing || (x.Source is Tensor && (samples.Names is not null || samples.Geometry is not null)));
        foreach (var (first, count) in looks ? x.Blocks(CPU) : [])
        {
            source.Cancellation.ThrowIfCancellationRequested();
            using var scope = NewDisposeScope();
            var block = x.Read(first, count);
            if (!double.IsNaN(block.sum().Read()[0]))
            {
                continue;
            }

            var missing = block.isnan().flatten(1);
            foreach (var sample in missing.any(1).ReadFlags().Positions().Where(sample => _chosen[first + sample]))
            {
                var entry = Modes.Unravel((long)missing.select(0, sample).to(uint8).argmax().Read()[0], x.Shape);
                Require.That(
                    source.DropMissing,
                    $"{samples.Names?[first + sample] ?? $"Sample {first + sample} of {source.X}"} has NaN at entry [{string.Join(", ", entry)}] (counting from 0). "
                        + $"{Samples.CureForGaps} A mask may leave the entry out too."
                );
                _dropped.Add((int)first + sample);
            }
        }

        Require.That(
            _dropped.Count < _chosen.Count(true),
            $"Every sample of {source.X} has a missing value, so none is left. Remove the column or entry that is always missing."
        );
        if (_dropped.Count > 0)
        {
            _notes.Add(
                $"{_dropped.Count} of {x.Count} samples have a missing value and are left out: {Text.List([.. _dropped.Order().Select(row => samples.Names?[row] ?? $"sample {row}")])}."
            );
        }

        return [.. Enumerable.Range(0, (int)x.Count).Where(row => _chosen[row] && !_dropped.Contains(row))];
    }

    private sealed record ReadingOptions(bool? Header, bool Colour);
}
