using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Transforms;

/// <summary>Gives one of a transform's <see cref="Transform.Arrays"/> as a tensor, in the type and on the device of the samples.</summary>
internal delegate Tensor ArrayLookup(string name);

/// <summary>A step that a sample goes through before it meets B, as a <see cref="TransformLearner"/> learned it from the training samples.</summary>
/// <remarks>It holds no tensor and never changes, so models and threads can share it.</remarks>
/// <param name="inputShape">The shape of a sample before it.</param>
internal abstract class Transform(long[] inputShape)
{
    public long[] InputShape => inputShape;

    public virtual long[] OutputShape => inputShape;

    /// <summary>All that it has learned, by the names under which the model file keeps it.</summary>
    public virtual IReadOnlyDictionary<string, HostArray> Arrays => new Dictionary<string, HostArray>();

    /// <summary>Whether it makes numbers of NaN. Without such a transform, NaN in X is refused.</summary>
    public virtual bool TakesGaps => false;

    public bool ChangesShape => !OutputShape.SequenceEqual(InputShape);

    /// <summary>What the modes of its output are called, if that is known.</summary>
    public virtual IReadOnlyList<string>? OutputModeNames(IReadOnlyList<string>? inputNames) =>
        OutputShape.Length == InputShape.Length ? inputNames : null;

    /// <summary>Takes [samples, …input shape] to [samples, …output shape], each sample by itself and on any device.</summary>
    /// <remarks>It leaves its argument unchanged, and its tensors belong to the current scope. In a module, gradients pass through it.</remarks>
    public abstract Tensor Apply(Tensor samples, ArrayLookup arrays);

    /// <summary>Whether its output is a linear function of its input, so that B can stand before it in place of after it.</summary>
    public virtual bool IsLinear => false;

    /// <summary>For a linear transform, the B that gives its input the predictions that <paramref name="term"/> gives its output.</summary>
    /// <remarks>It may overwrite the term's coefficients.</remarks>
    public virtual LinearTerm PullBack(LinearTerm term) => throw new InvalidOperationException($"{GetType().Name} is not linear.");
}
