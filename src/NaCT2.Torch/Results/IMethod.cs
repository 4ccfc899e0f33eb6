namespace NaCT2.Torch.Results;

/// <summary>What a model needs to know of the method that made it.</summary>
internal interface IMethod
{
    /// <summary>How it predicts.</summary>
    Predictor Predictor { get; }
}
