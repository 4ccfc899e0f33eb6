using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Data.Loading;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class SampleFileTests : Scoped
{
    [Fact]
    public void Outcomes_are_matched_to_a_folders_files_by_name()
    {
        Saved("scans/010.npy", ones(2, 2).Times(10));
        Written("scans/002.CSV", "2,2\n2,2\n");
        Saved("scans/B.npy", ones(2, 2).Times(7));
        var outcomes = Written("scans/outcomes.csv", "age,id,y\n1,b,70\n2,absent,0\n3,010,100\n4,002,20\n");
        using var loaded = new DataSource(At("scans"), outcomes) { Covariates = "age" }.Load();
        AssertClose(XOf(loaded.Dataset).mean([1, 2]).Times(10), loaded.Dataset.Y, 0);
        Assert.Equal([4, 3, 1], loaded.Covariates.Read());
        Assert.Contains("absent", Assert.Single(loaded.Notes));

        File.Delete(outcomes);
        AssertRefused(() => new DataSource(At("scans"), Saved("y.npy", ones(3))).Load(), "no names");
        AssertRefused(() => new DataSource(At("scans"), Written("y.csv", "5\n6\n7\n")).Load(), "never by order");
        AssertRefused(() => new DataSource(At("scans"), Written("y.csv", "id,y\nb,1\n010,2\n")).Load(), "no row for 002.CSV");
    }

    [Fact]
    public void A_manifest_names_files_from_its_own_folder()
    {
        Saved("in/a.npy", ones(2, 3));
        Saved("in/b.npy", zeros(2, 3));
        using var loaded = new DataSource(Written("list.csv", "path;label\nin\\B.npy;control\nin/a.npy;case\n"), "label").Load();
        AssertClose(XOf(loaded.Dataset).mean([1, 2]), loaded.Dataset.Y, 0);
        Saved("in/b.npy", zeros(3, 2));
        AssertRefused(() => new DataSource(At("list.csv"), "label").Load(), "a.npy is 2 × 3", "3 × 2");
    }

    [SkippableFact]
    public void Images_are_read_upright_and_resized_as_Pillow_does()
    {
        Python(
            """
            rgb = Image.fromarray(np.random.default_rng(0).integers(0, 256, (4, 6, 3), dtype=np.uint8)).resize((60, 40), Image.BICUBIC)
            rgb.save('a.png'); np.save('colour.npy', rgb); np.save('grey.npy', rgb.convert('L'))
            np.save('cubic.npy', rgb.convert('L').convert('F').resize((7, 9), Image.BICUBIC))
            np.save('area.npy', np.asarray(rgb.convert('L'), float).repeat(3, 0).repeat(7, 1).reshape(3, 40, 7, 60).mean((1, 3)))
            for turn in range(1, 9):
                exif = Image.Exif(); exif[274] = turn
                rgb.convert('L').save(f'{turn}.jpg', exif=exif)
                np.save(f'{turn}.npy', ImageOps.exif_transpose(Image.open(f'{turn}.jpg')))
            """
        );
        AssertClose(Npy.Load(At("colour.npy")), Images.Load(At("a.png"), ImageLevels.Cut, colour: true), 0);
        AssertClose(Npy.Load(At("grey.npy")), Images.Load(At("a.png"), ImageLevels.Cut), 0.51);
        AssertClose(Npy.Load(At("cubic.npy")), Images.ResizeBicubic(Npy.Load(At("grey.npy")), 9, 7), 1e-3);
        AssertClose(Npy.Load(At("area.npy")), Images.ResizeByArea(Npy.Load(At("grey.npy")), 3, 7), 1e-9);
        Assert.All(Enumerable.Range(1, 8), turn =>
            AssertClose(Npy.Load(At($"{turn}.npy")), Images.Load(At($"{turn}.jpg"), ImageLevels.Cut), 1)
        );
    }

    [SkippableFact]
    public void NIfTI_files_are_read_as_nibabel_reads_them()
    {
        Python(
            """
            import glob, shutil
            for path in glob.glob(os.path.join(os.path.dirname(nib.__file__), 'tests', 'data', '*.nii*')):
                if isinstance(nib.load(path), nib.Nifti1Image): shutil.copy(path, '.')
            turn = nib.affines.from_matvec(nib.eulerangles.euler2mat(.3, .2, .1) * [2, 3, -4], [5, 6, 7])
            for version, kind in enumerate((nib.Nifti1Image, nib.Nifti2Image)):
                for end in '<>':
                    for dtype in 'u1 i2 u2 i4 f4 f8'.split():
                        image = kind(np.linspace(-3, 9, 24).reshape(2, 3, 4), None, kind.header_class(endianness=end))
                        image.set_data_dtype(dtype); image.set_qform(turn, 1)
                        image.to_filename(f'{version}{ord(end)}{dtype}.nii' + '.gz' * version)
            for name, slope in (('zero', 0), ('nan', np.nan)):
                raw = bytearray(open('060i2.nii', 'rb').read()); raw[112:116] = np.float32(slope).tobytes(); open(name + '.nii', 'wb').write(raw)
            for path in glob.glob('*.nii*'):
                np.savez(path + '.npz', values=nib.load(path).get_fdata(), affine=nib.load(path).affine)
            """
        );
        Assert.True(Directory.GetFiles(Folder, "*.npz").Length >= 30);
        foreach (var reference in Directory.GetFiles(Folder, "*.npz"))
        {
            var ((values, geometry), expected) = (SampleFiles.One(reference[..^4], "x"), Npy.Load(reference, "values"));
            Assert.Equal(expected.shape, values.shape);
            Assert.True(expected.allclose(values.to(float64), 1e-12, 1e-12, equal_nan: true), reference);
            AssertClose(Npy.Load(reference, "affine").Read(), geometry.Affine(), 1e-5);
        }
    }

    [SkippableFact]
    public void Volumes_are_fitted_under_a_mask_and_written_back_on_their_grid()
    {
        Python(
            """
            random, affine = np.random.default_rng(0), nib.affines.from_matvec(np.diag([-2., 2, 3]), [9, -8, 7])
            x, mask = random.normal(size=(3, 4, 2, 60)), np.ones((3, 4, 2)); mask[0, 0] = 0; x[0, 0] = np.nan
            os.mkdir('each')
            for i in range(60): nib.save(nib.Nifti1Image(x[..., i], affine), f'each/s{i}.nii.gz')
            nib.save(nib.Nifti1Image(x, affine), 'all.nii'); nib.save(nib.Nifti1Image(mask, affine), 'mask.nii')
            open('y.csv', 'w').write('id,y\n' + ''.join(f's{i},{5 * x[2, 1, 0, i]}\n' for i in range(60)))
            nib.save(nib.Nifti1Image(x[..., 0], affine + np.eye(4, k=3)), 'moved.nii.gz')
            """
        );
        AssertRefused(() => new DataSource(At("each"), At("y.csv")).Load(), "s0.nii.gz has NaN", "mask");
        foreach (var x in (string[])["each", "all.nii"])
        {
            Succeeds("fit", At(x), At("y.csv:y"), "--mask", At("mask.nii"), "--method", "glm", "--out", At("model.npz"));
            Succeeds("export", At("model.npz"), "--out", At("b.nii.gz"));
            Assert.Equal(
                "True True",
                Python(
                    """
                    b, truth = nib.load('b.nii.gz'), np.zeros((3, 4, 2)); truth[2, 1, 0] = 5
                    print(np.allclose(b.get_fdata(), truth), np.array_equal(b.affine, nib.load('all.nii').affine))
                    """
                )
            );
        }

        Assert.Equal(61, Succeeds("predict", At("model.npz"), At("each")).Count(letter => letter == '\n'));
        Assert.Contains("another grid", Nact2("predict", At("model.npz"), At("moved.nii.gz")).Error);
        File.Move(At("moved.nii.gz"), At("each/s7.nii.gz"), overwrite: true);
        AssertRefused(() => new DataSource(At("each")).Load(), "s7.nii.gz is on another grid");
    }

    [SkippableFact]
    public void Clips_take_evenly_spaced_frames_whatever_the_videos_name()
    {
        var video = At("-i concat:a %d.avi");
        Run(
            OnPath("ffmpeg"),
            "-v",
            "error",
            "-f",
            "lavfi",
            "-i",
            "color=s=16x12:d=1,format=gray,geq=lum=10*N",
            "-c:v",
            "ffv1",
            "file:" + video
        );
        var list = Written("list.csv", $"video,first,last\n{Path.GetFileName(video)},3,11\n{Path.GetFileName(video)},20,26\n");
        var (code, _, error) = Nact2("prepare", "clips", Folder, list, "--out", At("clips.npy"));
        Assert.Equal(2, code);
        Assert.Contains("%d.avi has no frames 20-26: it ends at frame 25", error);

        Succeeds("prepare", "clips", Folder, list, "--size", "2,3", "--drop-missing", "--out", At("clips.npy"));
        Assert.Equal([1, 4, 2, 3], Npy.Load(At("clips.npy")).shape);
        AssertClose([20, 40, 70, 100], Npy.Load(At("clips.npy")).mean([0, 2, 3]).Times(255).Read(), 1e-3);
        AssertRefused(
            () => new ClipSampler().Sample(Written("list.avi", "ffconcat version 1.0\nfile other.avi\n"), [(1, 2)]),
            "cannot decode"
        );
    }
}
