using System.Globalization;
using NaCT2.Torch.Results;

namespace NaCT2.Torch.Cli;

/// <summary>Saves and prints what <c>nact2 fit</c> found, and gives its exit code.</summary>
/// <param name="terminal">Where to print.</param>
/// <param name="responses">The name of each response.</param>
/// <param name="path">The model file, if one is wanted.</param>
/// <param name="isOneFile">Whether several responses share it.</param>
/// <param name="asJson">Whether to print JSON.</param>
internal sealed class FitOutput(Terminal terminal, IReadOnlyList<string> responses, string? path, bool isOneFile, bool asJson)
{
    private const int LongestNameInFile = 60;

    /// <summary>Each response's file.</summary>
    private readonly string?[] _files = FilesOf(responses, path, isOneFile);

    public int Write(FitResult[] fits) => fits is [var only] ? WriteOne(only.OrThrow()) : WriteMany(fits);

    /// <summary>A header's text goes into a file name only if it is plain and tells the responses apart.</summary>
    private static string?[] FilesOf(IReadOnlyList<string> names, string? path, bool isOneFile)
    {
        if (path is null || isOneFile || names.Count == 1)
        {
            return [.. names.Select(_ => path)];
        }

        static bool IsPlain(string name) =>
            name.Length <= LongestNameInFile && name.All(letter => char.IsLetterOrDigit(letter) || letter is '_' or '-');
        var usesNames = names.All(IsPlain) && names.Distinct(StringComparer.OrdinalIgnoreCase).Count() == names.Count;
        var suffixes = names.Select((name, index) => usesNames ? name : index.ToString(CultureInfo.InvariantCulture));
        var stem = Path.ChangeExtension(path, null);
        return [.. suffixes.Select(suffix => OutputPaths.Claim($"{stem}_{suffix}{Path.GetExtension(path)}"))];
    }

    private int WriteOne(StoredModel model)
    {
        var file = _files[0];
        if (file is not null)
        {
            terminal.Save(file, target => ModelFile.Save(target, model));
        }

        terminal.WarnOfEach(model.Summary.Warnings);
        if (asJson)
        {
            terminal.PrintJson(model.Summary);
            return ExitCodes.Success;
        }

        terminal.PrintSummary(model.Summary.Lines);
        if (file is not null)
        {
            terminal.PrintLine("Saved", file);
        }

        return ExitCodes.Success;
    }

    private int WriteMany(FitResult[] fits)
    {
        SaveMany(fits);
        ResponseFit[] rows = [.. fits.Select(RowOf)];
        foreach (var row in rows)
        {
            terminal.WarnOfEach((row.Summary?.Warnings ?? []).Select(warning => $"{row.Response}: {warning}"));
        }

        if (asJson)
        {
            terminal.PrintJson(rows);
        }
        else
        {
            terminal.PrintTable(TableOf(rows));
        }

        var errors = fits.Select(fit => fit.Error).OfType<Exception>().ToArray();
        if (errors.Length == 0)
        {
            return ExitCodes.Success;
        }

        var first = rows.First(row => row.Failure is not null);
        return terminal.Fail(
            $"{errors.Length} of {fits.Length} responses failed. {first.Response}: {first.Failure}",
            errors.Min(ExitCodes.For)
        );
    }

    /// <summary>Saves each fit that succeeded to its file, or all to the one file that they then share.</summary>
    private void SaveMany(FitResult[] fits)
    {
        if (_files[0] is not { } first || fits.All(fit => fit.State is null))
        {
            return;
        }

        if (isOneFile)
        {
            terminal.Save(first, target => OutcomesFile.Save(target, MultiOutcomeModel.Of(responses, fits)));
            return;
        }

        foreach (var (fit, file) in fits.Zip(_files))
        {
            if (fit.State is { } model)
            {
                terminal.Save(file!, target => ModelFile.Save(target, model));
            }
        }
    }

    private ResponseFit RowOf(FitResult fit, int index) =>
        new(
            Response: responses[index],
            File: fit.State is null ? null : _files[index],
            Summary: fit.State?.Summary,
            Failure: fit.Error is null ? null : ExitCodes.Describe(fit.Error)
        );

    private static ResultTable TableOf(ResponseFit[] rows)
    {
        var family = rows.Select(row => row.Summary).OfType<FitSummary>().FirstOrDefault()?.Family ?? Family.Gaussian;
        Field[] fields =
        [
            new("response", "response"),
            new("training", "training error", Field.ErrorFormat(family)),
            new("held_out", "cross-validated", Field.ErrorFormat(family)),
            new("zeros", "core zeros", "0"),
            new("file", "saved"),
            Field.Failure,
        ];
        static object?[] Cells(ResponseFit row) =>
            [row.Response, row.Summary?.Training.Error, row.Summary?.CrossValidated?.Error, row.Summary?.CoreZeros, row.File, row.Failure];

        return new ResultTable($"{rows.Length} responses", fields, Array.ConvertAll(rows, Cells));
    }

    /// <summary>What became of one response. Its properties are the keys of the JSON.</summary>
    private sealed record ResponseFit(string Response, string? File, FitSummary? Summary, string? Failure);
}
