using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Data.Tables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>The tables by which another program joins a comparison: the folds that it is given, and the predictions that it gives back.</summary>
internal static class HeldOutFiles
{
    private const string TrainingPrefix = "train_";

    /// <summary>A row for each sample and repeat, from [repeat][sample].</summary>
    public static void SaveFolds(string path, LoadedData data, double[][] folds)
    {
        List<object?[]> rows =
        [
            ["sample", "fold", "repeat"],
        ];
        for (var repeat = 0; repeat < folds.Length; repeat++)
        {
            foreach (var (name, fold) in data.SampleNames.Zip(folds[repeat]))
            {
                rows.Add([name, fold, repeat]);
            }
        }

        var width = folds.Length > 1 ? 3 : 2;
        Csv.Save(path, rows.Select(row => row.Take(width)));
    }

    /// <summary>A row for each sample, with its fold and, from [fold][sample], a column for each fold that is 1 if that trains on it.</summary>
    public static void SaveFoldsInTime(string path, LoadedData data, double[] folds, double[][] training)
    {
        List<object?[]> rows =
        [
            ["sample", "fold", .. training.Select((_, fold) => $"{TrainingPrefix}{fold}")],
        ];
        foreach (var (sample, name) in data.SampleNames.Index())
        {
            rows.Add([name, folds[sample], .. training.Select(ofFold => ofFold[sample])]);
        }

        Csv.Save(path, rows);
    }

    /// <summary>A table's predictions in the samples' order. They belong to the current scope.</summary>
    /// <param name="name">The rival's name.</param>
    /// <param name="path">The table.</param>
    /// <param name="data">The samples that are scored.</param>
    /// <param name="folds">[repeat][sample]; null for a test set.</param>
    /// <param name="note">Takes what was passed over.</param>
    public static ExternalPredictions ReadPredictions(string name, string path, LoadedData data, double[][]? folds, Action<string> note)
    {
        var table = new Table(path, new TableHints(Header: true) { Note = note });
        var keys = KeyColumns.Of(table);
        var samples = SampleOfEachRow(table.Texts(keys.Name), data);
        var columns = PredictionColumns(table, data.Dataset, keys);
        var predictions = Arrange(table, keys, columns, samples, data, folds);
        CheckComplete(path, predictions, data, folds);

        string[] unknown = [.. table.Texts(keys.Name).Where((_, row) => samples[row] < 0).Distinct()];
        if (unknown.Length > 0)
        {
            note($"{unknown.Length} names in {path} are of no sample here, and are not used: {Text.List(unknown)}.");
        }

        var none = Array.ConvertAll(columns, _ => double.NaN);
        return new ExternalPredictions(
            name,
            Array.ConvertAll(predictions, repeat => Host.UploadRows(repeat.Select(row => row ?? none), CPU))
        );
    }

    /// <summary>The predictions as [repeat][sample][column], with null for a sample that has none.</summary>
    private static double[]?[][] Arrange(Table table, KeyColumns keys, int[] columns, int[] samples, LoadedData data, double[][]? folds)
    {
        double[]? Numbers(int? column) => column is null ? null : table.Numbers([column.Value], allowMissing: false).Read();

        var repeatOfRow = Numbers(keys.Repeat) ?? new double[table.Count];
        var foldOfRow = Numbers(keys.Fold);
        var values = table.Numbers(columns, allowMissing: true).ReadRows();
        double[] repeats = [.. repeatOfRow.Distinct().Order()];
        var expected = folds?.Length ?? 1;
        Require.That(
            repeats.Length == expected,
            $"{table.Path} has {repeats.Length} repeats, and the comparison has {expected}. Give a column 'repeat', as the file of `MethodComparison.Folds` has."
        );

        var predictions = Array.ConvertAll(repeats, _ => new double[]?[data.X.Count]);
        foreach (var (row, sample) in samples.Index().Where(row => row.Item >= 0))
        {
            var repeat = Array.IndexOf(repeats, repeatOfRow[row]);
            Require.That(
                predictions[repeat][sample] is null,
                $"{table.Place(row, keys.Name)}: {data.SampleNames[sample]} is predicted a second time. Keep one row for it."
            );
            if (foldOfRow is not null && folds is not null && foldOfRow[row] != folds[repeat][sample])
            {
                throw new ArgumentException(
                    $"{table.Place(row, keys.Fold!.Value)}: the fold is {Text.Number(foldOfRow[row])}, and here it is {Text.Number(folds[repeat][sample])}. "
                        + "Predict on the folds that `MethodComparison.Folds` gives, under the same options."
                );
            }

            predictions[repeat][sample] = values[row];
        }

        return predictions;
    }

    private static void CheckComplete(string path, double[]?[][] predictions, LoadedData data, double[][]? folds)
    {
        bool IsHeldOut(int repeat, int sample) => folds is null || folds[repeat][sample] >= 0;
        bool Lacks(int sample) =>
            Enumerable.Range(0, predictions.Length).Any(repeat => predictions[repeat][sample] is null && IsHeldOut(repeat, sample));

        string[] lacking = [.. data.SampleNames.Where((_, sample) => Lacks(sample))];
        Require.That(
            lacking.Length == 0,
            $"{path} has no prediction for {lacking.Length} samples: {Text.List(lacking)}. Give one for every sample that is held out."
        );
    }

    /// <summary>For each row its sample or −1, under whichever of the samples' names finds most.</summary>
    private static int[] SampleOfEachRow(string[] rowNames, LoadedData data)
    {
        static string Key(string cell) => Column.Key(FileKinds.Stem(cell.TrimStart('\'')));

        int[] LookUp(IReadOnlyList<string> sampleNames)
        {
            var samples = sampleNames.Index().ToLookup(name => Key(name.Item), name => name.Index);
            return Array.ConvertAll(rowNames, name => samples[Key(name)].ToArray() is [var only] ? only : -1);
        }

        return data.OtherNames.Prepend(data.SampleNames).Select(LookUp).MaxBy(found => found.Count(sample => sample >= 0))!;
    }

    /// <summary>They are named as those of <c>nact2 predict</c>, or by the class or response alone. A lone column needs no such name.</summary>
    private static int[] PredictionColumns(Table table, TensorDataset data, KeyColumns keys)
    {
        int? Named(string label) => table.Find($"probability_{label}") ?? table.Find(label);

        var outputs = data.ResponseNames ?? (data.ClassLabels?.Count > 2 ? data.ClassLabels : null);
        if (outputs is not null)
        {
            int Required(string label) =>
                Named(label)
                ?? throw new ArgumentException(
                    $"{table.Path} has no column for '{label}'. Give one for each of {Text.List(outputs)}, by that name."
                );
            return [.. outputs.Select(Required)];
        }

        if ((Named(data.ClassLabels?[1] ?? "1") ?? table.Find("prediction")) is { } named)
        {
            return [named];
        }

        int[] others = [.. Enumerable.Range(0, table.Width).Skip(table.HasIndex ? 1 : 0).Where(column => !keys.Contains(column))];
        Require.That(
            others.Length == 1 && others[0] != Named(data.ClassLabels?[0] ?? "0"),
            $"{table.Path} has no column 'prediction'. Give the mean response, or the probability of class 1, by that name."
        );
        return others;
    }

    /// <summary>The columns that say what a row predicts: its sample's name, and its repeat and fold if the table has them.</summary>
    private sealed record KeyColumns(int Name, int? Repeat, int? Fold)
    {
        public static KeyColumns Of(Table table)
        {
            var repeat = table.Find("repeat");
            var fold = table.Find("fold");
            var name = table.Find("sample") ?? Array.Find(Identifiers.In(table), one => one.Column != repeat && one.Column != fold)?.Column;
            if (name is null && table.HasIndex && !table.IsAllNumbers(0))
            {
                name = 0;
            }

            Require.That(
                name is not null,
                $"{table.Path} has no column that names the samples. Add the column 'sample' from the file of `MethodComparison.Folds`."
            );
            return new KeyColumns(name.Value, repeat, fold);
        }

        public bool Contains(int column) => column == Name || column == Repeat || column == Fold;
    }
}
