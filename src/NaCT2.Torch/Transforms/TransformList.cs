namespace NaCT2.Torch.Transforms;

/// <summary>Questions about transforms that are applied one after another.</summary>
internal static class TransformList
{
    /// <summary>The one of a kind, if there is one.</summary>
    public static T? Find<T>(this IEnumerable<Transform> transforms)
        where T : Transform => transforms.OfType<T>().FirstOrDefault();

    /// <summary>The shape that they give a sample.</summary>
    public static long[] OutputShape(this Transform[] transforms, long[] inputShape) =>
        transforms.Length == 0 ? inputShape : transforms[^1].OutputShape;

    /// <summary>The list less the linear transforms at its end, which B can be pulled back through.</summary>
    public static Transform[] WithoutLinearEnd(this Transform[] transforms) => transforms.UpToLast(transform => !transform.IsLinear);

    /// <summary>The list up to the last transform that meets a condition, with that one.</summary>
    public static Transform[] UpToLast(this Transform[] transforms, Predicate<Transform> condition) =>
        transforms[..(Array.FindLastIndex(transforms, condition) + 1)];
}
