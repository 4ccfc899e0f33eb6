namespace NaCT2.Torch.Studies;

/// <summary>The methods that a study compares.</summary>
internal static class StudyMethods
{
    /// <summary>
    /// NA0CT2 by default and under both presets, and then every other method that suits the family. Given the paper's ranks,
    /// CP and Tucker regression run at them, and again as <c>-tuned</c> with the ranks left to cross-validation.
    /// </summary>
    public static OrderedDictionary<string, TensorEstimator> For(Family family, Na0ct2Regression paperSettings, bool paperRanks)
    {
        var methods = new OrderedDictionary<string, TensorEstimator>
        {
            ["na0ct2"] = new Na0ct2Regression(),
            ["na0ct2-published"] = paperSettings with { Preset = Preset.Published },
            ["na0ct2-printed"] = paperSettings with { Preset = Preset.Printed },
        };
        foreach (
            var method in MethodCatalog.All.Where(method =>
                method is not (Na0ct2Regression or NplsRegression or GlmRegression { IsConcave: true }) && method.Takes(family)
            )
        )
        {
            methods[method.Method] = method switch
            {
                CpRegression cp when paperRanks => cp with { Rank = 6 },
                TuckerRegression tucker when paperRanks => tucker with { Ranks = [4, 4, 4] },
                _ => method,
            };
            if (paperRanks && method is LowRankEstimator && method.Method != "tucker-elastic-net")
            {
                methods[method.Method + "-tuned"] = method;
            }
        }

        return methods;
    }
}
