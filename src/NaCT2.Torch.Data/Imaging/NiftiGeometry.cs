using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Inputs;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Imaging;

/// <summary>Where a volume's voxels lie, in the fields of a NIfTI header.</summary>
/// <param name="QformCode">The space of the quaternion, or 0.</param>
/// <param name="SformCode">The space of the rows, or 0.</param>
/// <param name="Units">The code of the unit of length.</param>
/// <param name="Pixdim">The handedness, then the voxel's three sizes.</param>
/// <param name="Quaternion">b, c and d, then the three offsets.</param>
/// <param name="Rows">The first three rows of the affine.</param>
internal sealed record NiftiGeometry(int QformCode, int SformCode, int Units, double[] Pixdim, double[] Quaternion, double[] Rows)
{
    private const string Key = "nifti_geometry";

    /// <summary>The 4 × 4 matrix from voxel indices to space: the sform if there is one, or else the qform, or else the voxel's sizes.</summary>
    public double[] Affine()
    {
        if (SformCode > 0)
        {
            return [.. Rows, 0, 0, 0, 1];
        }

        var q = QformCode > 0 ? Quaternion : new double[6];
        double b = q[0],
            c = q[1],
            d = q[2],
            a = Math.Sqrt(Math.Max(0, 1 - (b * b) - (c * c) - (d * d)));
        double x = Pixdim[1],
            y = Pixdim[2],
            z = Pixdim[3] * (QformCode > 0 && Pixdim[0] < 0 ? -1 : 1);
        return
        [
            x * (1 - (2 * ((c * c) + (d * d)))),
            y * 2 * ((b * c) - (a * d)),
            z * 2 * ((b * d) + (a * c)),
            q[3],
            x * 2 * ((b * c) + (a * d)),
            y * (1 - (2 * ((b * b) + (d * d)))),
            z * 2 * ((c * d) - (a * b)),
            q[4],
            x * 2 * ((b * d) - (a * c)),
            y * 2 * ((c * d) + (a * b)),
            z * (1 - (2 * ((b * b) + (c * c)))),
            q[5],
            0,
            0,
            0,
            1,
        ];
    }

    /// <summary>Refuses a volume that lies elsewhere by more than the rounding of a header.</summary>
    public void CheckSame(NiftiGeometry other, string name, string otherName)
    {
        var gap = Affine().Zip(other.Affine(), (own, theirs) => Math.Abs(own - theirs)).Max();
        Require.That(
            gap <= 1e-3,
            $"{otherName} is on another grid than {name}: their affines differ by up to {Text.Number(gap)}. Register and resample the volumes to one grid."
        );
    }

    public void AddTo(Annotations annotations)
    {
        annotations.Text[Key] = JsonSerializer.Serialize(this, Json.Compact);
        annotations.Arrays[Annotations.Affine] = new HostArray([4, 4], Affine());
    }

    public static NiftiGeometry? From(Annotations annotations)
    {
        try
        {
            var geometry = annotations.Text.GetValueOrDefault(Key) is { } json
                ? JsonSerializer.Deserialize<NiftiGeometry>(json, Json.Compact)
                : null;
            return geometry is null or { Pixdim.Length: 4, Quaternion.Length: 6, Rows.Length: 12 } ? geometry : throw new JsonException();
        }
        catch (JsonException error)
        {
            throw new ArgumentException(Files.Damaged("The model", "its NIfTI geometry cannot be read"), error);
        }
    }
}
