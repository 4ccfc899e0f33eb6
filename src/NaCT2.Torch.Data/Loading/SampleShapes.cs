using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Loading;

/// <summary>Gives the samples their shape, and sees that volumes lie in space as earlier ones did.</summary>
internal static class SampleShapes
{
    private const string OrderKey = "order";
    private const string Fortran = "f";

    /// <summary>Folds flat samples. Those that have modes of their own are refolded only when the user asks.</summary>
    /// <param name="context">The reading.</param>
    /// <param name="x">The samples as they are stored.</param>
    /// <param name="shape">The shape that is given, or else that of the earlier data.</param>
    public static Samples Fold(ReadContext context, Samples x, long[]? shape)
    {
        var source = context.Source;
        Require.That(
            !source.FortranOrder || shape is not null,
            "Fortran order says how values fold into a shape, and no shape is given. Give the shape too."
        );

        var isGiven = source.Shape is not null;
        var wasFortran = context.Earlier?.Annotations.Text.GetValueOrDefault(OrderKey) == Fortran;
        var isFortran = source.FortranOrder || (!isGiven && wasFortran);
        if (isFortran)
        {
            context.Annotations.Text[OrderKey] = Fortran;
        }

        if (shape is null || x.SampleShape.SequenceEqual(shape))
        {
            return x;
        }

        var entries = shape.Product();
        if (!isGiven && (x.Shape.Count > 1 || x.Entries != entries))
        {
            return x;
        }

        Require.That(
            x.Entries == entries,
            $"A sample of {source.X} has {x.Entries} entries ({Text.Shape(x.Shape)}), but the shape {Text.Shape(shape)} has {entries}. Correct the shape."
        );
        if (x.Source is Tensor loaded)
        {
            return Reshape(loaded, shape, isFortran);
        }

        void Fill(long first, Tensor block) => block.copy_(Reshape(x.Read(first, block.size(0)), shape, isFortran));
        return Samples.Of(new SampleSource([x.Count, .. shape], x.StoredAs, Fill));
    }

    /// <summary>Refuses volumes on another grid than the earlier ones, and keeps their grid for the model.</summary>
    public static void CheckGeometry(ReadContext context, NiftiGeometry? geometry)
    {
        if (geometry is null)
        {
            return;
        }

        if (context.Earlier is { } earlier)
        {
            NiftiGeometry.From(earlier.Annotations)?.CheckSame(geometry, "the model's volumes", context.Source.X);
        }

        geometry.AddTo(context.Annotations);
    }

    private static Tensor Reshape(Tensor samples, long[] shape, bool isFortran)
    {
        var count = samples.size(0);
        return isFortran ? samples.ReverseAxes(1).reshape([count, .. shape.Reverse()]).ReverseAxes(1) : samples.reshape([count, .. shape]);
    }
}
