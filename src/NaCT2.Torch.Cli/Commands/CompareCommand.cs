namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 compare</c>.</summary>
internal static class CompareCommand
{
    public static Verb Create(Terminal terminal)
    {
        var verb = new Verb(
            "compare",
            "Compare methods on the same folds, or on a test set. An option goes to the methods that take it.",
            "compare x.npy y.npy --family binomial --groups person.npy",
            "compare x.npy y.npy --test-x test_x.npy --test-y test_y.npy --methods na0ct2,lasso,cp-ridge --report compare.html"
        );
        var (x, y) = (verb.Takes("X", DataOptions.XMeaning), verb.Takes("Y", DataOptions.YMeaning));
        var methods = MethodsOption(verb, $"Among: {string.Join(", ", MethodCatalog.Names)}. The default is all that suit the family.");
        var (test, results) = (new SecondSetOptions(verb, "test"), new ResultOptions(verb));
        var options = new MethodOptions(verb);
        var data = new DataOptions(verb, DataUse.Fit, options.Machine.Budget);
        TensorEstimator[] Named(ParseResult parsed) => Array.ConvertAll(Values.Names(parsed.GetValue(methods)), MethodCatalog.Named);
        verb.UsageChecks.Add(parsed => options.Check(parsed, Named(parsed) is { Length: > 0 } named ? named : MethodCatalog.All));
        verb.SetAction(parsed =>
        {
            var write = results.Prepare(parsed, terminal);
            var named = Named(parsed);
            var source = options.Reading(parsed, data.Source(parsed, parsed.GetRequiredValue(x), parsed.GetRequiredValue(y)));
            using var loaded = DataOptions.Load(source, terminal);
            using var held = test.Load(parsed, source, loaded, terminal);
            var family = options.FamilyFor(parsed, loaded);
            TensorEstimator[] estimators =
            [
                .. options
                    .Build(
                        parsed,
                        named.Length > 0
                            ? named
                            :
                            [
                                .. MethodCatalog.All.Where(method =>
                                    method.Takes(family) && (method.TakesOutputs || loaded.Dataset.ResponseNames is null)
                                ),
                            ]
                    )
                    .Select(method => method with { Family = family, FillMissing = source.FillMissing }),
            ];
            var table = terminal.WithProgress(progress =>
                Comparison.Run(estimators, loaded.Dataset, held?.Dataset, progress, terminal.Cancellation)
            );
            write(table);
            return table.Rows.Any(row => row[^1] is null)
                ? 0
                : terminal.Fail("No method could be fitted. The table says why.", App.BadInput);
        });
        return verb;
    }

    public static Option<string[]> MethodsOption(Verb verb, string meaning)
    {
        var option = verb.Option<string[]>("--methods", meaning, "A,B,…");
        option.AllowMultipleArgumentsPerToken = true;
        return option;
    }
}
