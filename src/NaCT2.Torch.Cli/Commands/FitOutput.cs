using System.Globalization;
using NaCT2.Torch.Results;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Cli;

/// <summary>Saves and prints what <c>nact2 fit</c> found, and gives its exit code.</summary>
internal static class FitOutput
{
    public static int One(StoredModel model, string? path, bool json, Terminal terminal)
    {
        if (path is not null)
        {
            terminal.Save(path, file => ModelFile.Save(file, model));
        }

        Array.ForEach([.. model.Summary.Warnings], terminal.Warn);
        if (json)
        {
            terminal.PrintJson(model.Summary);
        }
        else
        {
            terminal.PrintSummary(path is null ? model.Summary.Lines : model.Summary.Lines.Append(("Saved", path)));
        }

        return 0;
    }

    /// <summary>A header's text goes into a file name only if it is plain and tells the responses apart.</summary>
    public static string[] FilesOf(IReadOnlyList<string> names, string path)
    {
        var plain =
            names.All(name => name.Length <= 60 && name.All(letter => char.IsLetterOrDigit(letter) || letter is '_' or '-'))
            && names.Distinct(StringComparer.OrdinalIgnoreCase).Count() == names.Count;
        return
        [
            .. names.Select(
                (name, response) =>
                    Values.Claim(
                        $"{Path.ChangeExtension(path, null)}_{(plain ? name : response.ToString(CultureInfo.InvariantCulture))}{Path.GetExtension(path)}"
                    )
            ),
        ];
    }

    /// <summary>Saves each fit that succeeded to its file, or all to the one file that they then share.</summary>
    public static void Save(FitResult[] fits, IReadOnlyList<string> names, string[] files, bool isOneFile, Terminal terminal)
    {
        foreach (var response in fits.Select(fit => fit.State is not null).Positions().Take(isOneFile ? 1 : fits.Length))
        {
            terminal.Save(
                files[response],
                isOneFile
                    ? target => OutcomesFile.Save(target, MultiOutcomeModel.Of(names, fits))
                    : target => ModelFile.Save(target, fits[response].State!)
            );
        }
    }

    public static int Many(FitResult[] fits, IReadOnlyList<string> names, string[]? files, bool json, Terminal terminal)
    {
        string? FileOf(int response) => fits[response].State is null ? null : files?[response];
        foreach (var (response, fit) in fits.Index())
        {
            Array.ForEach([.. fit.State?.Summary.Warnings ?? []], warning => terminal.Warn($"{names[response]}: {warning}"));
        }

        string? Failure(FitResult fit) => fit.Error is null ? null : ExitCodes.Describe(fit.Error);
        if (json)
        {
            terminal.PrintJson(
                fits.Select(
                    (fit, response) =>
                        new
                        {
                            Response = names[response],
                            File = FileOf(response),
                            fit.State?.Summary,
                            Failure = Failure(fit),
                        }
                )
            );
        }
        else
        {
            var format = Field.ErrorFormat(
                fits.Select(fit => fit.State?.Summary.Family).FirstOrDefault(family => family is not null) ?? default
            );
            terminal.PrintTable(
                new ResultTable(
                    $"{fits.Length} responses",
                    [
                        new("response", "response"),
                        new("training", "training error", format),
                        new("held_out", "cross-validated", format),
                        new("zeros", "core zeros", "0"),
                        new("file", "saved"),
                        Field.Failure,
                    ],
                    [
                        .. fits.Select(
                            (fit, response) =>
                                (object?[])
                                    [
                                        names[response],
                                        fit.State?.Summary.Training.Error,
                                        fit.State?.Summary.CrossValidated?.Error,
                                        fit.State?.Summary.CoreZeros,
                                        FileOf(response),
                                        Failure(fit),
                                    ]
                        ),
                    ]
                ),
                int.MaxValue
            );
        }

        var failed = fits.Select(fit => fit.Error is not null).Positions();
        return failed.Length == 0
            ? 0
            : terminal.Fail(
                $"{failed.Length} of {fits.Length} responses failed. {names[failed[0]]}: {Failure(fits[failed[0]])}",
                failed.Min(response => ExitCodes.For(fits[response].Error!))
            );
    }
}
