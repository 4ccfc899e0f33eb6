using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Outcomes, masks and sound files in their less usual forms.</summary>
public class OtherFormTests : Scoped
{
    [Fact]
    public void One_hot_columns_are_classes_and_their_model_takes_either_form()
    {
        var (x, codes) = (Saved("x.npy", Normal(1, 30, 2, 2)), Host.Indices(Enumerable.Range(0, 30).Select(row => row % 3), CPU));
        var hot = Saved("hot.npy", eye(3).index_select(0, codes));
        Succeeds("fit", x, hot, "--family", "multinomial", "--method", "ridge", "--out", At("m.npz"));
        Assert.Equal(Succeeds("score", At("m.npz"), x, Saved("y.npy", codes)), Succeeds("score", At("m.npz"), x, hot));
        Assert.Contains("--family multinomial", Nact2("fit", x, hot, "--method", "ridge").Error);
        Assert.Contains(
            "not every row has a single 1",
            Nact2("fit", x, Saved("soft.npy", Normal(2, 30, 3).softmax(1)), "--family", "multinomial").Error
        );
    }

    [Theory]
    [InlineData(new double[] { 0, 255, 255, 0 }, "")]
    [InlineData(new double[] { 0, 255, 251, 3 }, "only 2 are above half")]
    [InlineData(new double[] { -0.01, 1, 0.9, 0.02 }, "not just 0 and 1")]
    [InlineData(new double[] { 1, 1, 1, 1 }, "nowhere 0")]
    public void A_mask_that_is_not_plainly_one_is_named(double[] values, string note)
    {
        using var data = new DataSource(Saved("x.npy", Normal(1, 9, 2, 2)))
        {
            Mask = Saved("mask.npy", Host.Upload(values, CPU, 2, 2)),
        }.Load();
        Assert.Equal(note.Length == 0 ? 0 : 1, data.Notes.Count);
        Assert.All(data.Notes, own => Assert.Contains(note, own));
    }

    [SkippableFact]
    public void HDF5_enumerations_are_labels_and_packed_values_are_unpacked_among_many_data_sets()
    {
        Python(
            """
            with h5py.File('d.nc', 'w') as f:
                f['X'] = np.array([[4, -9], [8, 2], [0, 6]] * 2, '>i2')
                f['X'].attrs.update(scale_factor=np.float32(.25), add_offset=10., _FillValue=np.array(-9, '>i2'))
                f.create_dataset('dx', data=[-1, 5, 2] * 2, dtype=h5py.enum_dtype({'CN': -1, 'MCI': 2, 'AD': 5}, basetype='i2'))
                for i in range(1500): f[f'subject_{i:04}'] = [i]
            """,
            "h5py"
        );
        var source = new DataSource(At("d.nc") + ":X", "dx") { FillMissing = true };
        using LoadedData data = source.Load(),
            codes = (source with { Family = Family.Gaussian, MemoryBudget = 10 }).Load();
        Assert.Equal([11, double.NaN, 12, 10.5], XOf(data.Dataset).Read()[..4]);
        Assert.Equal([12, 10.5], codes.X.Read(1, 1).Read());
        Assert.Equal(["CN", "AD", "MCI"], data.Dataset.Y.Read()[..3].Select(code => data.Dataset.ClassLabels[(int)code]));
        Assert.Equal([-1, 5, 2], codes.Dataset.Y.Read()[..3]);
    }

    [SkippableTheory]
    [InlineData("(5, 3, 2, 6)", "imagej=True, truncate=True, byteorder='>', metadata={'axes': 'TZYX'}")]
    [InlineData("(5, 3, 2, 6)", "photometric='minisblack', truncate=True")]
    [InlineData("(5, 2, 3, 2, 6)", "ome=True, photometric='minisblack', metadata={'axes': 'TCZYX'}")]
    [InlineData("(5, 2, 6)", "photometric='minisblack', extratags=[(33629, 5, 1, (0, 0), False)]")]
    [InlineData("(5, 2, 6, 4)", "")]
    public void A_TIFF_stack_has_the_axes_and_values_that_were_saved(string shape, string options)
    {
        Python(
            $"x = np.arange(np.prod({shape}), dtype='u2').reshape({shape}); np.save('x.npy', x); tifffile.imwrite('x.tif', x, {options})",
            "tifffile"
        );
        using var data = new DataSource(At("x.tif")) { SampleAxis = 0 }.Load();
        Assert.True(Npy.Load(At("x.npy")).to(float32).Equals(data.X.Read(0, 5).to(float32).view(Npy.Load(At("x.npy")).shape)));
        Assert.Equal(Npy.Load(At("x.npy")).shape[1..], data.X.Shape);
    }

    [SkippableFact]
    public void A_PNG_is_turned_upright_in_all_eight_orientations()
    {
        Python(
            """
            os.mkdir('d'); x = np.arange(12, dtype='u1').reshape(3, 4); upright = []
            for turn in range(1, 9):
                exif = Image.Exif(); exif[274] = turn
                Image.fromarray(x.T.copy() if turn > 4 else x).save(f'd/{turn}.png', exif=exif)
                upright.append(np.asarray(ImageOps.exif_transpose(Image.open(f'd/{turn}.png'))))
            np.save('x.npy', upright)
            """
        );
        using var data = new DataSource(At("d")).Load();
        Assert.True(Npy.Load(At("x.npy")).to(float32).Equals(data.X.Read(0, 8)));
    }
}
