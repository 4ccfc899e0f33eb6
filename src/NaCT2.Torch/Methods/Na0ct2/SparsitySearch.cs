using NaCT2.Torch.Fitting;
using NaCT2.Torch.Priors;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>Chooses how many entries of the core stay free, from the folds' fits under a prior.</summary>
/// <remarks>
/// Each candidate is scored in its final form: the k largest entries, fitted again. The loop only turns the factors a little before that,
/// and so is spared here. Its tensors belong to the scope in which it is made.
/// </remarks>
internal sealed class SparsitySearch
{
    private const long FewEntries = 4;
    private const double MostBehind = 0.05;
    private const double AboutAsGood = 1.02;

    private readonly Recipe _recipe;
    private readonly DatasetBatch _batch;
    private readonly Search _search;
    private readonly PriorFit _start;
    private readonly PriorCore _core;

    public SparsitySearch(Recipe recipe, DatasetBatch batch, PriorRidge ridge, PriorFit start)
    {
        (_recipe, _batch, _search, _start) = (recipe, batch, ridge.Search, start);
        var ranks = PriorCore.RanksFor(start, recipe.GivenFreeEntries(batch.Size.Coefficients) ?? 0);
        _core = new PriorCore(ridge, start, _search.Training, ranks, batch.HasIntercept);
    }

    /// <summary>The sparsest candidate that does about as well as the best, or the start itself if the data want no sparsity.</summary>
    /// <remarks>
    /// Among many noisy scores one beats the start by luck. So a core of a few entries, which is worth having, must be
    /// close to it beyond doubt, and any other must be ahead by two standard errors.
    /// </remarks>
    public ScoredCandidate Choose(List<ScoredCandidate> candidates)
    {
        var (whole, best) = (_start.Scored!, candidates.MinBy(candidate => candidate.Score)!);
        if (_recipe.GivenFreeEntries(_batch.Size.Coefficients) is not null)
        {
            return best;
        }

        bool IsSafe(ScoredCandidate candidate)
        {
            var (gap, error) = _search.Gap(0, candidate, whole);
            return candidate.Settings.FreeEntries <= FewEntries ? gap + error <= MostBehind * whole.Score : gap + (2 * error) <= 0;
        }

        var safe = candidates.FindAll(IsSafe);
        var least = safe.Append(whole).Min(candidate => candidate.Score);
        return safe.Find(candidate => candidate.Score <= AboutAsGood * least) ?? whole;
    }

    /// <summary>Every candidate with a sparse core, from the sparsest on, for as long as more free entries help.</summary>
    public List<ScoredCandidate> Candidates()
    {
        var recipe = _recipe with
        {
            NoiseRows = null,
            FreeEntries = _recipe.GivenFreeEntries(_batch.Size.Coefficients),
            Exponents = _recipe.Exponents[..1],
            RidgeShare = _recipe.RidgeShare ?? 1,
        };
        var path = new SearchPath(1, patience: 2);
        foreach (var wave in CoreCandidates.Waves(recipe, _core.Ranks).TakeWhile(_ => path.AnyOpen))
        {
            path.Add([Score(wave)], leastGain: 0.005);
        }

        return path.Trials[0];
    }

    /// <summary>One candidate's fit to each fold: B, and the fixed terms.</summary>
    public (Tensor Coefficients, Tensor FixedTerms) Fits(FitSettings candidate)
    {
        var result = Run([candidate]);
        return (_start.Unscaled(_core.Compose(_core.Outward(result))), _core.Problem.FixedPart(result.Coefficients));
    }

    private ScoredCandidate[] Score(FitSettings[] wave)
    {
        using var scope = NewDisposeScope();
        _batch.Report("Choosing the free entries", 0.8);
        var start = _start.Scored!.Settings;
        var settings = Array.ConvertAll(wave, candidate =>
            candidate with
            {
                Penalty = start.Penalty,
                Prior = start.Prior,
                PriorSteps = start.PriorSteps,
            }
        );
        return _search.Score(
            _core.Problem.Repeat(wave.Length).Predict(Run(settings).Coefficients),
            (_, candidate) => settings[candidate],
            () => []
        )[0];
    }

    /// <summary>Folds × candidates as one batch.</summary>
    private LoopResult Run(FitSettings[] candidates)
    {
        var (problem, start) = (_core.Problem.Repeat(candidates.Length), _core.Start.repeat_interleave(candidates.Length, 0));
        var (members, loop) = (_search.Seeds.SelectMany(_ => candidates), _core.Adapt(_recipe.TuningLoop!));
        return NoiseLoop.End(problem, start, NoiseSettings.Of(members), loop, new IrlsOptions(loop.IrlsTolerance, _batch.Cancellation), []);
    }
}
