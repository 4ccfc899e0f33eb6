using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Transforms;

/// <summary>Divides each entry by its deviation in the training samples, or by 1 if it is constant.</summary>
internal sealed class EntryScaling(HostArray scale) : EntrywiseTransform(scale.Shape)
{
    public const string ArrayName = "entry_scale";

    public HostArray Scale => scale;

    public override IReadOnlyDictionary<string, HostArray> Arrays => new Dictionary<string, HostArray> { [ArrayName] = scale };

    public override bool IsLinear => true;

    public static EntryScaling Restore(long[] shape, SavedArrays arrays) => new(arrays.Take(ArrayName, shape));

    public override Tensor Apply(Tensor samples, ArrayLookup arrays) => samples / arrays(ArrayName);

    /// <summary>The decomposition stays that of the scaled entries, as dividing by them would spoil its low rank.</summary>
    public override LinearTerm PullBack(LinearTerm term)
    {
        var coefficients = term.Coefficients.Values;
        for (var at = 0; at < coefficients.Length; at++)
        {
            coefficients[at] /= scale.Values[at % scale.Values.Length];
        }

        return term with { EntryScale = term.EntryScale?.Zip(scale.Values, (later, own) => later * own).ToArray() ?? scale.Values };
    }

    internal sealed record Learner : TransformLearner
    {
        public override Transform Learn(TrainingSamples samples)
        {
            var deviations = Array.ConvertAll(samples.Moments.Variance, variance => variance > 0 ? Math.Sqrt(variance) : 1);
            return new EntryScaling(new HostArray(samples.X.Shape, deviations));
        }
    }
}
