using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using PureHDF;
using PureHDF.VOL.Native;

namespace NaCT2.Torch.Data.Variables;

/// <summary>Applies the attributes by which NetCDF packs values and marks gaps (the CF conventions), whatever the file is called.</summary>
internal static class PackedValues
{
    public static NumberArray Unpacked(NumberArray stored, NativeDataset dataset, string path)
    {
        var (scale, shift) = (
            Attribute(dataset, "scale_factor", path).FirstOrDefault(1),
            Attribute(dataset, "add_offset", path).FirstOrDefault(0)
        );
        double[] gaps =
        [
            .. Attribute(dataset, "_FillValue", path)
                .Concat(Attribute(dataset, "missing_value", path))
                .Where(value => !double.IsNaN(value))
                .Take(8),
        ];
        if (scale == 1 && shift == 0 && gaps.Length == 0)
        {
            return stored;
        }

        var isUnsigned = stored.Type is ScalarType.Int8 or ScalarType.Int16 && dataset.AttributeExists("_Unsigned");
        Require.That(!isUnsigned, $"{path} has packed values that are marked _Unsigned, which cannot be read. Save them unpacked.");
        void Fill(Action<Tensor> fill, Tensor target)
        {
            using var scope = NewDisposeScope();
            fill(target);
            foreach (var gap in gaps)
            {
                target.copy_(target.Fill(target.eq(Host.Upload([gap], CPU).squeeze().to(stored.Type).to(target.dtype)), double.NaN));
            }

            target.mul_(Host.Upload([scale], CPU).squeeze()).Accumulate(Host.Upload([shift], CPU).squeeze());
        }

        return new NumberArray(stored.Shape, stored.Type == float32 ? float32 : float64, target => Fill(stored.Fill, target))
        {
            Parts = stored.Parts! with { Fill = (axis, first, target) => Fill(part => stored.Parts.Fill(axis, first, part), target) },
            Note =
                $"The values of {path} are read as their attributes say: times {Text.Number(scale, 6)} plus {Text.Number(shift, 6)}{(gaps.Length > 0 ? $", with {Text.Number(gaps[0], 6)} as missing" : "")}.",
        };
    }

    private static double[] Attribute(NativeDataset dataset, string name, string path)
    {
        if (
            !dataset.AttributeExists(name)
            || dataset.Attribute(name)
                is not
                {
                    Type: { Class: H5DataTypeClass.FixedPoint or H5DataTypeClass.FloatingPoint, Size: 1 or 2 or 4 or 8 } type
                } attribute
        )
        {
            return [];
        }

        using var scope = NewDisposeScope();
        var (bytes, bigEndian) = Hdf5Structure.RawValues(attribute);
        var stored = new StoredType(
            type.Class == H5DataTypeClass.FloatingPoint ? 'f'
                : type.FixedPoint.IsSigned ? 'i'
                : 'u',
            type.Size,
            bigEndian
        );
        return bytes.Length < type.Size
            ? []
            : stored.Read(new MemoryStream(bytes), [bytes.Length / type.Size], fortranOrder: false, path).Read();
    }
}
