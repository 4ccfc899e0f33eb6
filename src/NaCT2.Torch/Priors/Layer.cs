using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>One linear step between the coordinates of a prior and B.</summary>
/// <param name="Mode">The mode on which it acts, or none if it weights single entries.</param>
internal abstract record Layer(int? Mode)
{
    /// <summary>How many members have values of their own.</summary>
    public abstract long Sets { get; }

    /// <summary>The step, or with <paramref name="inward"/> its transpose, as a function of [sets or 1, rows, …shape].</summary>
    public abstract Func<Tensor, Tensor> Bind(Device device, ScalarType type, bool inward);

    /// <summary>Applies a function of [sets, vectors, I] to every vector along the mode.</summary>
    protected Func<Tensor, Tensor> AlongMode(Func<Tensor, Tensor> change) =>
        tensor =>
        {
            var moved = tensor.movedim([Mode!.Value + 2], [-1]);
            var changed = change(moved.reshape(moved.size(0), -1, moved.size(-1)));
            return changed.view([changed.size(0), .. moved.Sizes()[1..^1], -1]).movedim([-1], [Mode.Value + 2]);
        };

    /// <summary>[sets, I, J], or the one matrix alone, for which a product is a single call of BLAS.</summary>
    protected static Tensor Matrices(HostArray array, Device device, ScalarType type) => array.ToTensor(device).to(type).squeeze(0);
}

/// <summary>A weight for each entry.</summary>
/// <param name="Weights">[sets, …shape].</param>
internal sealed record EntryWeights(HostArray Weights) : Layer((int?)null)
{
    public override long Sets => Weights.Shape[0];

    public override Func<Tensor, Tensor> Bind(Device device, ScalarType type, bool inward)
    {
        var weights = Weights.ToTensor(device).to(type).unsqueeze(1);
        return tensor => tensor * weights;
    }
}

/// <summary>A weight for each slice of a mode.</summary>
/// <param name="Mode">The mode.</param>
/// <param name="Weights">[sets, I].</param>
internal sealed record SliceWeights(int? Mode, HostArray Weights) : Layer(Mode)
{
    public override long Sets => Weights.Shape[0];

    public override Func<Tensor, Tensor> Bind(Device device, ScalarType type, bool inward)
    {
        var weights = Weights.ToTensor(device).to(type);
        return tensor => tensor * weights.view([Sets, 1, .. tensor.Sizes()[2..].Select((size, mode) => mode == Mode ? size : 1)]);
    }
}

/// <summary>A matrix M on one mode, which gives that mode the prior covariance MMᵀ.</summary>
/// <param name="Mode">The mode.</param>
/// <param name="Matrix">[sets, I, J].</param>
internal sealed record ModeMatrix(int? Mode, HostArray Matrix) : Layer(Mode)
{
    public override long Sets => Matrix.Shape[0];

    public override Func<Tensor, Tensor> Bind(Device device, ScalarType type, bool inward)
    {
        var matrix = inward ? Matrices(Matrix, device, type) : Matrices(Matrix, device, type).mT;
        var (anywhere, axis) = (AlongMode(vectors => vectors.matmul(matrix)), Mode!.Value + 2);
        return tensor =>
        {
            // With wide slabs behind the mode, a product for each needs no copy of the tensor.
            var sizes = tensor.Sizes();
            var (slabs, after) = (sizes[..axis].Product(), sizes[(axis + 1)..].Product());
            return after >= 16 && (Sets == 1 || (Sets == slabs && Sets == sizes[0]))
                ? matrix.mT.expand(slabs, -1, -1).bmm(tensor.reshape(slabs, -1, after)).view([.. sizes[..axis], -1, .. sizes[(axis + 1)..]])
                : anywhere(tensor);
        };
    }
}

/// <summary>The matrix floor·I + U·diag(gains)·Uᵀ, on a mode that is too long for it to be formed.</summary>
/// <param name="Mode">The mode.</param>
/// <param name="Vectors">U, [sets, I, R].</param>
/// <param name="Gains">[sets, 1, R].</param>
/// <param name="Floor">[sets, 1, 1].</param>
internal sealed record SpikedMatrix(int? Mode, HostArray Vectors, HostArray Gains, HostArray Floor) : Layer(Mode)
{
    public override long Sets => Vectors.Shape[0];

    public override Func<Tensor, Tensor> Bind(Device device, ScalarType type, bool inward)
    {
        Tensor vectors = Matrices(Vectors, device, type),
            floor = Floor.ToTensor(device).to(type);
        var back = (vectors * Matrices(Gains, device, type)).mT;
        return AlongMode(rows => rows.matmul(vectors).matmul(back).PlusProduct(rows, floor));
    }
}
