using System.IO.Compression;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Preparation;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class CorruptionTests : Scoped
{
    [SkippableTheory]
    [InlineData("x.npy")]
    [InlineData("x.npz")]
    [InlineData("x.nii")]
    [InlineData("x.nii.gz")]
    [InlineData("x.pts")]
    [InlineData("x.csv")]
    [InlineData("model.npz")]
    [InlineData("plain.mat")]
    [InlineData("packed.mat")]
    [InlineData("none.rda")]
    [InlineData("gzip.rda")]
    [InlineData("bzip2.rda")]
    [InlineData("xz.rda")]
    [InlineData("x.h5")]
    [InlineData("x.tif")]
    [InlineData("x.xlsx")]
    public void A_truncated_or_corrupted_file_is_read_or_refused_by_name(string name)
    {
        var (path, random, refused) = (At(name), new RandomStream(11), 0);
        var (read, hasChecksum) = (
            Make(name, path),
            name.EndsWith('z') || name is "packed.mat" or "x.xlsx" or "gzip.rda" or "bzip2.rda" or "xz.rda"
        );
        var (original, expected) = (File.ReadAllBytes(path), read());
        for (var trial = 0; trial < 600; trial++)
        {
            var bytes = trial % 3 == 0 ? original[..random.Index(original.Length)] : [.. original];
            for (var change = 0; trial % 3 > 0 && change <= trial % 4; change++)
            {
                // Headers stand at the start, and a zip's directory at the end.
                var near = random.Index(Math.Min(bytes.Length, 400));
                bytes[
                    trial % 5 < 2 ? near
                    : trial % 5 == 2 ? bytes.Length - 1 - near
                    : random.Index(bytes.Length)
                ] = (byte)(
                    trial % 7 == 0 ? 255
                    : trial % 7 == 1 ? '9'
                    : random.Index(256)
                );
            }

            File.WriteAllBytes(path, bytes);
            using var scope = NewDisposeScope();
            try
            {
                var values = read();
                Assert.True(
                    values.Length <= 8 * original.Length * Files.LargestInflation && (!hasChecksum || values.SequenceEqual(expected)),
                    $"Trial {trial} was misread."
                );
            }
            catch (ArgumentException error) when (error.GetType() == typeof(ArgumentException))
            {
                Assert.Contains(path, error.Message);
                refused++;
            }
        }

        Assert.InRange(refused, 200, 600);
    }

    private Func<double[]> Make(string name, string path)
    {
        var data = Simulated(Family.Gaussian, [3, 4, 2], 30).Data with { Annotations = new([], []) };
        new NiftiGeometry(1, 0, 2, [1, 2, 2, 2], new double[6], new double[12]).AddTo(data.Annotations);
        var model = new GlmRegression().Fit(data);
        switch (name)
        {
            case "x.npy":
                Npy.Save(path, model.Coefficients);
                return () => Npy.Load(path).Read();
            case "x.npz":
                using (var zip = ZipFile.Open(path, ZipArchiveMode.Create))
                {
                    using var entry = zip.CreateEntry("x.npy").Open();
                    Npy.Write(entry, model.Coefficients);
                }

                return () => Npy.Load(path).Read();
            case "x.pts":
                File.WriteAllText(path, "version: 1\nn_points: 4\n{\n10.5 20\n30 21.25\n22 40\n15 33\n}\n");
                return () => [.. Landmarks.Read(path).Select(point => point.X)];
            case "x.csv":
                File.WriteAllText(path, "a,b,\"c\"\n1.5,2,3\n4,5.25,6\n7,8,9e-1\n");
                return () => XOf(new DataSource(path, "c").Load().Dataset).Read();
            case "plain.mat" or "packed.mat":
                Python(
                    $"x = np.arange(24.).reshape(2, 3, 4); c = np.array([['a', 'bc', 'd', 3.5]], object); scipy.io.savemat('{name}', dict(X=x, s=dict(y=c, z=x.astype('i2'))), do_compression='packed' in '{name}')",
                    "scipy.io"
                );
                return () =>
                    [
                        .. XOf(
                                new DataSource($"{path}:X", $"{path}:s.y") { Family = Family.Multinomial }
                                    .Load()
                                    .Dataset
                            )
                            .Read(),
                        .. ArrayFiles.Load(path, "s.z", "x").Read(),
                    ];
            case "none.rda" or "gzip.rda" or "bzip2.rda" or "xz.rda":
                Run(
                    OnPath("Rscript"),
                    "-e",
                    $"d <- list(X = array(1:24, c(4, 3, 2)), y = factor(c('a', 'b', 'a', 'b')), f = compiler::cmpfun(function(a) a + 1)); save(d, file = '{path.Replace('\\', '/')}', compress = {(name == "none.rda" ? "FALSE" : $"'{name[..^4]}'")})"
                );
                return () => XOf(new DataSource($"{path}:d$X", $"{path}:d$y").Load().Dataset).Read();
            case "x.h5":
                Python(
                    "with h5py.File('x.h5', 'w') as f: f.create_dataset('g/x', data=np.arange(24.).reshape(4, 3, 2), chunks=(2, 2, 2), compression='gzip'); f['y'] = list('abab')",
                    "h5py"
                );
                return () => XOf(new DataSource($"{path}:g/x", $"{path}:y").Load().Dataset).Read();
            case "x.tif":
                Python("tifffile.imwrite('x.tif', np.arange(60, dtype='u2').reshape(2, 6, 5), compression='zlib')", "tifffile");
                return () => Images.Load(path, ImageLevels.Cut).Read();
            case "x.xlsx":
                Python(
                    "b = openpyxl.Workbook(); [b.active.append(row) for row in (['a', 'c'], [1.5, 2], [3, 7])]; b.save('x.xlsx')",
                    "openpyxl"
                );
                return () => XOf(new DataSource(path, "c").Load().Dataset).Read();
            case "model.npz":
                model.Save(path);
                return () => TensorModel.Load(path).Predict(data.X).Read();
            default:
                Nifti.Save(path, model.Coefficients, model);
                return () => Nifti.Load(path).Read();
        }
    }
}
