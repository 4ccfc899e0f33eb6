using NaCT2.Torch.Results;

namespace NaCT2.Torch.Methods.SpikeSlab;

/// <summary>Predicts by the posterior mean of B, and keeps each entry's probability of being in the model.</summary>
internal sealed class PosteriorPredictor : Predictor
{
    public override IEnumerable<ExpectedArray> OwnArrays(StoredModel model) =>
        [new(ArrayNames.Inclusion, model.FeatureShape, IsNeeded: true)];
}
