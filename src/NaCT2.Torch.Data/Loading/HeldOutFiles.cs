using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The tables by which another program joins a comparison: the folds that it is given, and the predictions that it gives back.</summary>
internal static class HeldOutFiles
{
    /// <summary>A row for each sample and repeat, from [repeat][sample].</summary>
    public static void SaveFolds(string path, LoadedData data, double[][] folds) =>
        Csv.Save(
            path,
            folds
                .SelectMany((own, repeat) => own.Select((fold, sample) => (object?[])[data.SampleNames[sample], fold, repeat]))
                .Prepend(["sample", "fold", "repeat"])
                .Select(row => row.Take(folds.Length > 1 ? 3 : 2))
        );

    /// <summary>A table's predictions in the samples' order. They belong to the current scope.</summary>
    /// <param name="name">The rival's name.</param>
    /// <param name="path">The table.</param>
    /// <param name="data">The samples that are scored.</param>
    /// <param name="folds">[repeat][sample]; null for a test set.</param>
    /// <param name="notes">Takes what was passed over.</param>
    public static ExternalPredictions ReadPredictions(string name, string path, LoadedData data, double[][]? folds, Action<string> notes)
    {
        var table = new Table(path, new TableHints(Header: true) { Note = notes });
        var (repeatColumn, foldColumn) = (table.Find("repeat"), table.Find("fold"));
        var (nameColumn, samples) = Samples(table, data, [repeatColumn, foldColumn]);
        var columns = PredictionColumns(table, data.Dataset, [nameColumn, repeatColumn, foldColumn]);
        double[] Values(int? column) =>
            column is null ? new double[table.Count] : table.Numbers([column.Value], allowMissing: false).Read();
        var (repeats, theirFolds, values) = (
            Values(repeatColumn),
            Values(foldColumn),
            table.Numbers(columns, allowMissing: true).ReadRows()
        );
        double[] order = [.. repeats.Distinct().Order()];
        Require.That(
            order.Length == (folds?.Length ?? 1),
            $"{path} has {order.Length} repeats, and the comparison has {folds?.Length ?? 1}. Give a column 'repeat', as the file of `MethodComparison.Folds` has."
        );

        var rows = Array.ConvertAll(order, _ => new double[]?[data.X.Count]);
        foreach (var (row, sample) in samples.Index().Where(one => one.Item >= 0))
        {
            var repeat = Array.IndexOf(order, repeats[row]);
            Require.That(
                rows[repeat][sample] is null,
                $"{table.Place(row, nameColumn)}: {data.SampleNames[sample]} is predicted a second time. Keep one row for it."
            );
            Require.That(
                foldColumn is null || folds is null || theirFolds[row] == folds[repeat][sample],
                $"{table.Place(row, foldColumn ?? 0)}: the fold is {Text.Number(theirFolds[row])}, and here it is {Text.Number(folds?[repeat][sample])}. Predict on the folds that `MethodComparison.Folds` gives, under the same options."
            );
            rows[repeat][sample] = values[row];
        }

        string[] lacking =
        [
            .. data.SampleNames.Where(
                (_, sample) => rows.Where((own, repeat) => own[sample] is null && !(folds?[repeat][sample] < 0)).Any()
            ),
        ];
        Require.That(
            lacking.Length == 0,
            $"{path} has no prediction for {lacking.Length} samples: {Text.List(lacking)}. Give one for every sample that is held out."
        );
        string[] extra = [.. table.Texts(nameColumn).Where((_, row) => samples[row] < 0).Distinct()];
        if (extra.Length > 0)
        {
            notes($"{extra.Length} names in {path} are of no sample here, and are not used: {Text.List(extra)}.");
        }

        return new ExternalPredictions(
            name,
            Array.ConvertAll(rows, own => Host.UploadRows(own.Select(row => row ?? Array.ConvertAll(columns, _ => double.NaN)), CPU))
        );
    }

    /// <summary>The column that names the samples, and for each row its sample or −1.</summary>
    private static (int Column, int[] Samples) Samples(Table table, LoadedData data, int?[] others)
    {
        static string Key(string cell) => Column.Key(FileKinds.Stem(cell.TrimStart('\'')));
        var column = table.Find("sample")
            ?? Array.Find(Identifiers.In(table), one => !others.Contains(one.Column))?.Column
            ?? (table.HasIndex && !table.IsAllNumbers(0) ? 0 : (int?)null)
            ?? throw new ArgumentException(
                $"{table.Path} has no column that names the samples. Add the column 'sample' from the file of `MethodComparison.Folds`."
            );
        var matches = data
            .OtherNames.Prepend(data.SampleNames)
            .Select(names => names.Index().ToLookup(name => Key(name.Item), name => name.Index))
            .Select(known => Array.ConvertAll(table.Texts(column), cell => known[Key(cell)].ToArray() is [var only] ? only : -1));
        return (column, matches.MaxBy(found => found.Count(sample => sample >= 0))!);
    }

    /// <summary>They are named as those of <c>nact2 predict</c>, or by the class or response alone. A lone column needs no such name.</summary>
    private static int[] PredictionColumns(Table table, TensorDataset data, int?[] others)
    {
        int? Named(string label) => table.Find($"probability_{label}") ?? table.Find(label);
        int[] left =
        [
            .. Enumerable.Range(table.HasIndex ? 1 : 0, table.Width - (table.HasIndex ? 1 : 0)).Where(column => !others.Contains(column)),
        ];
        if ((data.ResponseNames ?? (data.ClassLabels?.Count > 2 ? data.ClassLabels : null)) is { } labels)
        {
            return
            [
                .. labels.Select(label =>
                    Named(label)
                    ?? throw new ArgumentException(
                        $"{table.Path} has no column for '{label}'. Give one for each of {Text.List(labels)}, by that name."
                    )
                ),
            ];
        }

        var (zero, one) = (Named(data.ClassLabels?[0] ?? "0"), Named(data.ClassLabels?[1] ?? "1"));
        return
        [
            one
                ?? table.Find("prediction")
                ?? (
                    left is [var only] && only != zero
                        ? only
                        : throw new ArgumentException(
                            $"{table.Path} has no column 'prediction'. Give the mean response, or the probability of class 1, by that name."
                        )
                ),
        ];
    }
}
