using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Transforms;

/// <summary>A list of transforms with their arrays as tensors, ready for many blocks of samples. The tensors belong to the scope in which it is made.</summary>
internal sealed class BoundTransforms
{
    private readonly Transform[] _transforms;
    private readonly ArrayLookup[] _arrays;

    private BoundTransforms(Transform[] transforms, Func<HostArray, Tensor> upload)
    {
        _transforms = transforms;
        _arrays = Array.ConvertAll<Transform, ArrayLookup>(transforms, transform =>
        {
            var tensors = transform.Arrays.ToDictionary(array => array.Key, array => upload(array.Value));
            return name => tensors[name];
        });
    }

    /// <summary>For whole samples.</summary>
    public static BoundTransforms Whole(Transform[] transforms, ScalarType type, Device device) =>
        new(transforms, array => array.ToTensor(CPU).to(type, disposeAfter: true).to(device));

    /// <summary>For one box of each sample. The transforms must be entrywise.</summary>
    public static BoundTransforms InBox(Transform[] transforms, Box box, ScalarType type, Device device) =>
        new(transforms, array => box.Crop(array.Values, type, device));

    /// <param name="samples">[count, …].</param>
    /// <param name="first">The first of those samples.</param>
    /// <param name="log">Takes what the repairs change.</param>
    public Tensor Apply(Tensor samples, long first, ChangeLog? log)
    {
        foreach (var (transform, arrays) in _transforms.Zip(_arrays))
        {
            samples =
                log is not null && transform is IRepair repair
                    ? repair.Repair(samples, arrays, log[transform], first)
                    : transform.Apply(samples, arrays);
        }

        return samples;
    }
}
