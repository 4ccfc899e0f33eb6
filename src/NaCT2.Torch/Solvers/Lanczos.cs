using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Solvers;

/// <summary>A batch of Hessians H in B, with priors Σ, known only by their products.</summary>
/// <remarks>
/// A direction of B is held as a dual vector: c with B = Σ·c or, where the samples are fewer than the entries, α with c = Xᵀα.
/// Its image is B in the first case and X·B in the second. Either way dual·image is Bᵀ·Σ⁻¹·B. All are [batch, count, width].
/// </remarks>
internal interface IRidgeSystem
{
    /// <summary>The type of the vectors.</summary>
    ScalarType Type { get; }

    Tensor Image(Tensor duals);

    /// <summary>The dual vectors of Σ·H·B, for each unit of weight.</summary>
    Tensor Weigh(Tensor images);
}

/// <summary>The Lanczos process: directions of B that are orthonormal under the prior, on which H is tridiagonal. One basis serves every penalty.</summary>
/// <remarks>It grows in rounds, with one read of the device each. Its tensors belong to the scope in which it was last extended.</remarks>
internal sealed class Lanczos
{
    // Once the directions that matter are used up, rounding makes the next ones, and they are no longer orthonormal.
    private const double LargestOverlap = 0.01;

    // The dual vectors and their images, [batch, 2, steps + 1, width].
    private Tensor _basis;

    /// <param name="system">The Hessians and priors.</param>
    /// <param name="gradient">The dual vectors of minus the gradient, [batch, 1, width] in float64.</param>
    public Lanczos(IRidgeSystem system, Tensor gradient)
    {
        _basis = empty([gradient.size(0), 2, 1, gradient.size(2)], system.Type, gradient.device);
        using var scope = NewDisposeScope();

        // The units of y could overflow float32.
        var sizes = gradient.Magnitude().amax([2], keepdim: true);
        var squaredNorms = Store(system, (gradient / sizes).FiniteOr(0).to(system.Type), 0);
        _basis.nan_to_num_(0, 0, 0);
        Members = Array.ConvertAll((squaredNorms.sqrt() * sizes).Read(), norm => new Tridiagonal(norm));
    }

    public Tridiagonal[] Members { get; private set; }

    public int Steps => (int)_basis.size(2) - 1;

    /// <summary>The memory that each step adds.</summary>
    public long BytesPerStep => _basis.NumberOfElements / _basis.size(2) * _basis.ElementSize;

    private Tensor Duals => _basis.select(1, 0);

    private Tensor Images => _basis.select(1, 1);

    /// <summary>Takes so many more steps, each with one product with H and one with Σ.</summary>
    public void Extend(IRidgeSystem system, int steps)
    {
        var first = Steps;
        var grown = empty([_basis.size(0), 2, first + steps + 1, _basis.size(3)], _basis.dtype, _basis.device);
        using var scope = NewDisposeScope();
        grown.narrow(2, 0, first + 1).copy_(_basis);
        _basis.Dispose();
        _basis = grown;

        var diagonals = new Tensor[steps];
        var squaredNorms = new Tensor[steps];
        var (duals, images) = (Duals, Images);
        for (var step = 0; step < steps; step++)
        {
            using var one = NewDisposeScope();
            var last = first + step;
            var next = system.Weigh(images.narrow(1, last, 1));

            // Exact arithmetic would need only the last two directions. Rounding needs all, and is best removed after those.
            var recent = Math.Max(last - 1, 0);
            var overlaps = Orthogonalize(next, duals.narrow(1, recent, last + 1 - recent), images.narrow(1, recent, last + 1 - recent));
            Orthogonalize(next, duals.narrow(1, 0, last + 1), images.narrow(1, 0, last + 1));
            diagonals[step] = one.MoveToOuter(overlaps.narrow(2, last - recent, 1));
            squaredNorms[step] = one.MoveToOuter(Store(system, next, last + 1));
        }

        var isSpent = ClearSpent(first + 1, steps);
        var entries = cat([.. diagonals, .. squaredNorms, isSpent.to(_basis.dtype).unsqueeze(1)], 2).ReadRows();
        foreach (var (member, own) in Members.Zip(entries))
        {
            for (var step = 0; step < steps; step++)
            {
                member.Append(own[step], Math.Sqrt(own[steps + step]), isNextSound: own[(2 * steps) + step] == 0);
            }
        }
    }

    /// <summary>The images of each member's solutions at its own penalties, [batch, penalties, width].</summary>
    public Tensor ImagesAt(IReadOnlyList<double[]> penalties) =>
        Coefficients(penalties).to(_basis.dtype).bmm(Images.narrow(1, 0, Steps));

    /// <summary>The dual vector of each member's solution at one penalty, [batch, width] in float64.</summary>
    public Tensor DualsAt(IEnumerable<double> penalties)
    {
        var coefficients = Coefficients([.. penalties.Select(penalty => (double[])[penalty])]);
        var sizes = coefficients.Magnitude().amax([2], keepdim: true);
        var duals = (coefficients / sizes).FiniteOr(0).to(_basis.dtype).bmm(Duals.narrow(1, 0, Steps));
        return (duals * sizes).squeeze(1);
    }

    /// <summary>Drops all other members.</summary>
    public void KeepOnly(int[] members)
    {
        using var all = _basis;
        _basis = all.index_select(0, Host.Indices(members, all.device));
        Members = Array.ConvertAll(members, member => Members[member]);
    }

    /// <summary>Gram and Schmidt's step, in place. It gives the overlaps that it took away, [batch, 1, count].</summary>
    private static Tensor Orthogonalize(Tensor dual, Tensor duals, Tensor images)
    {
        var overlaps = dual.bmm(images.mT);
        dual.sub_(overlaps.bmm(duals));
        return overlaps;
    }

    /// <summary>Puts a direction into the basis at unit length, and gives its squared norm before that, [batch, 1, 1]. One of no length becomes NaN.</summary>
    private Tensor Store(IRidgeSystem system, Tensor dual, int position)
    {
        var image = system.Image(dual);
        var squaredNorm = dual.bmm(image.mT);
        var slot = _basis.select(2, position);
        slot.copy_(cat([dual, image], 1).mul_(squaredNorm.rsqrt()));
        return squaredNorm;
    }

    /// <summary>Sets to zero the first of some directions that is not orthonormal, and all after it. It tells which they are, [batch, count].</summary>
    private Tensor ClearSpent(int first, int count)
    {
        var errors = Duals.narrow(1, first, count).bmm(Images.mT);
        errors.diagonal(first, 1, 2).sub_(ones([1], errors.dtype, errors.device));
        var isSound = errors.tril(first).Magnitude().amax(2).Below(LargestOverlap);
        var isSpent = isSound.logical_not().cumsum(1).Above(0);
        _basis.narrow(2, first, count).ZeroInPlace(isSpent.view(-1, 1, count, 1));
        return isSpent;
    }

    /// <summary>[batch, penalties, steps].</summary>
    private Tensor Coefficients(IReadOnlyList<double[]> penalties)
    {
        var count = penalties[0].Length;
        var steps = Steps;
        var values = new double[Host.Length((long)Members.Length * count * steps)];
        for (var member = 0; member < Members.Length; member++)
        {
            for (var at = 0; at < count; at++)
            {
                Members[member].Solve(penalties[member][at], values.AsSpan(((member * count) + at) * steps, steps));
            }
        }

        return Host.Upload(values, _basis.device, Members.Length, count, steps);
    }
}
