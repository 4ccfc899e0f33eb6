using NaCT2.Torch.Families;
using NaCT2.Torch.Fitting;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>All that least squares needs to know of some data sets' members but y: their weights, their fixed features, and the samples that they score.</summary>
/// <remarks>Its tensors belong to the scope in which it is made.</remarks>
internal sealed class FoldRows
{
    private readonly int _membersPerSet;
    private readonly Tensor _trainingWeights;
    private readonly Tensor _fixedFeatures;

    // Both are [data sets, members, the most samples that a fold scores]. A fold with fewer ends in weights of 0.
    private readonly Tensor _scoredSamples;
    private readonly Tensor _scoredWeights;

    /// <param name="batch">The data sets.</param>
    /// <param name="membersPerSet">Their folds, and one more if there is a member that trains on all samples.</param>
    public FoldRows(DatasetBatch batch, int membersPerSet)
    {
        _membersPerSet = membersPerSet;
        var longest = batch.Datasets.Max(dataset => dataset.Folds!.Folds.Max(fold => fold.Scored.Length));
        List<double[]> trainingWeights = [];
        List<double[]> scored = [];
        foreach (var dataset in batch.Datasets)
        {
            var folds = dataset.Folds!;
            var total = folds.ScoredWeights.Sum();
            for (var member = 0; member < membersPerSet; member++)
            {
                trainingWeights.Add(member < folds.Count ? folds.TrainingWeights(member) : dataset.Weights);
                var samplesAndWeights = new double[2 * longest];
                foreach (var (place, sample) in (member < folds.Count ? folds.Folds[member].Scored : []).Index())
                {
                    samplesAndWeights[place] = sample;
                    samplesAndWeights[longest + place] = folds.ScoredWeights[sample] / total;
                }

                scored.Add(samplesAndWeights);
            }
        }

        _trainingWeights = Host.UploadRows(trainingWeights, batch.Device).view(batch.Count, membersPerSet, -1);
        var both = Host.UploadRows(scored, batch.Device).view(batch.Count, membersPerSet, 2, longest);
        _scoredSamples = both.select(2, 0).to(int64);
        _scoredWeights = both.select(2, 1);
        _fixedFeatures = LeastSquaresDesign(batch.OwnFixedFeatures(), batch.Likelihood).Features;
    }

    /// <summary>The most samples that one member scores.</summary>
    public long MostScored => _scoredSamples.size(2);

    /// <summary>The fixed features of least squares in place of a family. A baseline hazard does the work of an intercept, which then comes last.</summary>
    public static FixedDesign LeastSquaresDesign(Tensor features, Likelihood likelihood)
    {
        if (likelihood.OutcomeKind != OutcomeKind.Survival)
        {
            return new FixedDesign(features, Outputs: 1);
        }

        return new FixedDesign(cat([features, ones([features.size(0), 1, features.size(2)], float64, features.device)], 1), Outputs: 1);
    }

    /// <summary>The Hessian of least squares under the given weights, [members, samples]. It takes each output as one more vector.</summary>
    public static ProfiledHessian LeastSquaresHessian(Tensor weights, FixedDesign design) =>
        new(WeightedOutcomes.Of(new GaussianLikelihood(), weights, weights, null), weights, design);

    /// <summary>The weights on which the members of some data sets train, [sets × members, samples].</summary>
    public Tensor TrainingWeights(Tensor sets) => _trainingWeights.index_select(0, sets).flatten(0, 1);

    /// <summary>The Hessian of their least squares.</summary>
    public ProfiledHessian Hessian(Tensor sets)
    {
        var features = _fixedFeatures.size(0) == 1 ? _fixedFeatures : _fixedFeatures.index_select(0, sets);
        return LeastSquaresHessian(TrainingWeights(sets), new FixedDesign(features, Outputs: 1));
    }

    /// <summary>The samples that they score, <see cref="MostScored"/> for each member.</summary>
    public int[] ScoredSamples(Tensor sets) => Array.ConvertAll(_scoredSamples.index_select(0, sets).Read(), sample => (int)sample);

    /// <summary>The values of the samples that each member scores: [sets × members, count, samples] to [sets × members, count, most scored].</summary>
    public Tensor Scored(Tensor sets, Tensor values)
    {
        var samples = _scoredSamples.index_select(0, sets).view(values.size(0), 1, -1);
        return values.gather(2, samples.expand(-1, values.size(1), -1));
    }

    /// <summary>What takes X·B, [members, count, rows], to its held-out values less what the fixed terms take back, [members, count, outputs × most scored].</summary>
    public Func<Tensor, Tensor> HeldOut(Tensor sets, ProfiledHessian hessian, ScalarType type)
    {
        var features = hessian.OrthonormalFeatures();
        var weights = TrainingWeights(sets).unsqueeze(1);

        // The features are orthonormal under weights of any size, which could overflow float32.
        var sizes = weights.sum(2, keepdim: true).sqrt();
        var weighed = (features * (weights / sizes)).to(type).mT;
        var scoredFeatures = (Scored(sets, features) * sizes).to(type).FiniteOr(0);
        return terms =>
        {
            var byOutput = terms.reshape(terms.size(0), -1, weights.size(2));
            var explained = byOutput.bmm(weighed).bmm(scoredFeatures);
            return Scored(sets, byOutput).sub_(explained).view(terms.size(0), terms.size(1), -1);
        };
    }

    /// <summary>Their weights, [sets × members, 1, most scored], which add up to 1 in each data set.</summary>
    public Tensor ScoredWeights(Tensor sets) => _scoredWeights.index_select(0, sets).view(sets.size(0) * _membersPerSet, 1, -1);
}
