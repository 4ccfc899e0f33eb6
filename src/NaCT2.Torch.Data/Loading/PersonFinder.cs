using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Conventions;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Finds out from the files whether several samples are of one person, so that folds can keep them together.</summary>
internal static partial class PersonFinder
{
    /// <summary>The persons of the samples in <paramref name="rows"/>, unless each has only one.</summary>
    /// <remarks>Of several identifiers that repeat, such as a patient's and a specimen's, that with the fewest values holds the others together too.</remarks>
    public static RepeatedPersons? Find(ColumnFinder finder, RoleColumns columns, int[] rows)
    {
        // With a term or a class for each of its values, a model could not predict for a value that it has not seen.
        bool IsInModel(Identifiers identifiers) =>
            columns.All.Any(column => column.Home?.Path == identifiers.Source && column.Name == identifiers.Name);

        var candidates = finder.Matcher.Known.Where(NamePersons).ToList();

        // Samples that share a row of Y belong together, whatever its identifier is called.
        if (finder.MatchOfY is { } match && rows.DistinctBy(sample => match.Rows[sample]).Count() < rows.Length)
        {
            candidates.Insert(0, match.Identifiers);
        }

        return candidates
            .Where(identifiers => !IsInModel(identifiers))
            .Select(identifiers => new RepeatedPersons(Codes(identifiers, rows), identifiers.Name))
            .Where(persons => CountOf(persons) < rows.Length)
            .MinBy(CountOf);
    }

    /// <summary>An identifier such as <c>site_id</c> or <c>visit_id</c> repeats too, and is no person's.</summary>
    private static bool NamePersons(Identifiers identifiers) => identifiers.IsDeclared && PersonName().IsMatch(identifiers.Name);

    private static int CountOf(RepeatedPersons persons) => persons.Codes.Max() + 1;

    /// <summary>Numbers the persons in order of appearance. A sample whose identifier is missing is a person of its own.</summary>
    private static int[] Codes(Identifiers identifiers, int[] rows)
    {
        Dictionary<string, int> known = [];
        var codes = new int[rows.Length];
        var count = 0;
        for (var sample = 0; sample < rows.Length; sample++)
        {
            var cell = identifiers.Cells[rows[sample]];
            var isNew = CellValue.IsMissing(cell) || known.TryAdd(NameKey.Of(cell), count);
            codes[sample] = isNew ? count++ : known[NameKey.Of(cell)];
        }

        return codes;
    }

    [GeneratedRegex(
        @"^(id|eid|rid|ptid|mrn|identifier|name|(.*[_ .-])?(sub|subj|subject|participant|patient|person|individual|donor|animal|mouse|user|sample|specimen)([_ .-]?(id|no|nr|num|number|code|name|key))?)$",
        RegexOptions.IgnoreCase
    )]
    private static partial Regex PersonName();
}
