using NaCT2.Torch.Algebra;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Priors;

/// <summary>A batch of square matrices that act on one mode. That of a long mode is never formed, and is floor·I + left·right.</summary>
/// <param name="Left">[sets, I, R], or the matrix itself.</param>
/// <param name="Right">[sets, R, I], for a long mode.</param>
/// <param name="Floor">[sets, 1, 1], likewise.</param>
internal sealed record ModeMatrix(Tensor Left, Tensor? Right = null, Tensor? Floor = null)
{
    // Up to here the matrix costs no more to apply than its two factors.
    private const long LongestFormed = 256;

    public long Size => Left.size(1);

    public IEnumerable<Tensor?> Tensors => [Left, Right, Floor];

    public static ModeMatrix Identity(long size, ScalarType type, Device device) =>
        size <= LongestFormed
            ? new ModeMatrix(eye(size, dtype: type, device: device).unsqueeze(0))
            : new ModeMatrix(zeros([1, size, 1], type, device), zeros([1, 1, size], type, device), ones([1, 1, 1], type, device));

    /// <summary>(S + floor)^power, where S has the given spectrum.</summary>
    /// <param name="spectrum">S.</param>
    /// <param name="power">The power.</param>
    /// <param name="floor">What is added to the eigenvalues, whose mean is 1.</param>
    /// <param name="type">The type of the result.</param>
    /// <param name="isPrior">Whether it is a prior's covariance, and so is scaled to a mean variance of 1.</param>
    public static ModeMatrix Power(Spectrum spectrum, double power, double floor, ScalarType type, bool isPrior = true)
    {
        var size = spectrum.Size;
        var rank = spectrum.Values.size(1);
        var values = spectrum.Values.Plus(floor).Power(power);
        if (spectrum.IsComplete && size <= LongestFormed)
        {
            var scaled = isPrior ? values / values.mean([1], keepdim: true) : values;
            return new ModeMatrix((spectrum.Vectors * scaled.unsqueeze(1)).bmm(spectrum.Vectors.mT).to(type));
        }

        var rest = spectrum.Rest.Plus(floor).Power(power).Times(rank < size ? 1 : 0);
        if (isPrior)
        {
            var trace = values.sum(1, keepdim: true).Plus(rest.Times(size - rank));
            var scale = trace.Times(1.0 / size).reciprocal();
            values *= scale;
            rest *= scale;
        }

        return Of(rest.unsqueeze(2), spectrum.Vectors * (values - rest).unsqueeze(1), spectrum.Vectors.mT).Map(part => part.to(type));
    }

    /// <summary>The matrices one after another, each with <paramref name="sets"/> of them.</summary>
    public static ModeMatrix Join(IReadOnlyList<ModeMatrix> matrices, long sets)
    {
        var rank = matrices.Max(matrix => matrix.Left.size(2));
        Tensor Widened(Tensor columns) =>
            columns.size(2) == rank
                ? columns
                : cat([columns, columns.new_zeros([columns.size(0), columns.size(1), rank - columns.size(2)])], 2);
        Tensor All(Func<ModeMatrix, Tensor> part) => cat([.. matrices.Select(matrix => part(matrix).expand(sets, -1, -1))], 0);
        return matrices[0].Right is null
            ? new ModeMatrix(All(matrix => matrix.Left))
            : new ModeMatrix(
                All(matrix => Widened(matrix.Left)),
                All(matrix => Widened(matrix.Right!.mT)).mT,
                All(matrix => matrix.Floor!)
            );
    }

    /// <summary>Applies a matrix to each mode of [sets, count, entries]. Modes of one position have none.</summary>
    public static Tensor OnModes(IReadOnlyList<ModeMatrix> matrices, Tensor tensors)
    {
        // Each product takes the last mode to the front, so none needs a copy.
        var sets = tensors.size(0);
        var turned = matrices.Reverse().Aggregate(tensors, (part, matrix) => matrix.Apply(part.reshape(sets, -1, matrix.Size).mT));
        return matrices.Count == 0 ? tensors : turned.reshape(sets, tensors.size(2), -1).mT;
    }

    /// <summary>This times [sets, I, count].</summary>
    public Tensor Apply(Tensor columns) => Right is null ? Left.bmm(columns) : Left.bmm(Right.bmm(columns)).AddProduct(Floor!, columns);

    public ModeMatrix Map(Func<Tensor, Tensor> change) =>
        Right is null ? new(change(Left)) : new(change(Left), change(Right), change(Floor!));

    private static ModeMatrix Of(Tensor floor, Tensor left, Tensor right) =>
        left.size(1) > LongestFormed
            ? new ModeMatrix(left, right, floor)
            : new ModeMatrix(left.bmm(right).AddProduct(floor, eye(left.size(1), dtype: left.dtype, device: left.device)));
}
