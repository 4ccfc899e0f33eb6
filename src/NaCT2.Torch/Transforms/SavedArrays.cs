using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Transforms;

/// <summary>The arrays of a model file, from which each transform takes its own.</summary>
internal sealed class SavedArrays(Dictionary<string, HostArray> arrays)
{
    /// <summary>Those that no transform has taken.</summary>
    public Dictionary<string, HostArray> Rest => arrays;

    /// <summary>What is wrong with a file that has no usable array of a name.</summary>
    public static string Unusable(string name) => $"{name} is missing, has the wrong shape or is not finite";

    /// <exception cref="InvalidDataException">The array is missing, has another shape or is not finite.</exception>
    public HostArray Take(string name, long[] shape)
    {
        if (!arrays.Remove(name, out var array) || !array.Shape.SequenceEqual(shape) || !array.Values.All(double.IsFinite))
        {
            throw new InvalidDataException(Unusable(name));
        }

        return array;
    }
}
