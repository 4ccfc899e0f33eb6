using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Samples that are read from their files when they are needed.</summary>
public class StreamingTests : Scoped
{
    private const long Small = 1 << 20;

    private const string Scans = """
        import h5py, tifffile
        from scipy.ndimage import gaussian_filter
        g = np.random.default_rng(1)
        X = (1000 + 900 * gaussian_filter(g.normal(size=(24, 36, 34, 33)), (0, 2, 2, 2)) + 9 * g.normal(size=(24, 36, 34, 33))).astype('i2')
        y = X[:, 8:16, 8:16, 8:16].mean((1, 2, 3)); np.save('y.npy', y); np.save('x.npy', X)
        open('y.csv', 'w').write('id,y\n' + ''.join(f's{i:02},{v}\n' for i, v in enumerate(y)))
        def each(extension, save):
            os.mkdir('d')
            for i, x in enumerate(X): save(f'd/s{i:02}{extension}', x)
        volume = lambda path, x: nib.save(nib.Nifti1Image(x, np.eye(4)), path)

        """;

    [SkippableTheory]
    [InlineData("d", "each('.nii', volume)")]
    [InlineData("d", "each('.nii.gz', volume)")]
    [InlineData("d", "each('.npy', np.save)")]
    [InlineData("d", "each('.tif', tifffile.imwrite)")]
    [InlineData(
        "list.csv",
        "each('.nii', volume); open('list.csv', 'w').write('file\\n' + ''.join(f'd/s{i:02}.nii\\n' for i in range(24)))"
    )]
    [InlineData("x.nii", "volume('x.nii', np.moveaxis(X, 0, -1))")]
    [InlineData("x.nii.gz", "volume('x.nii.gz', np.moveaxis(X, 0, -1))")]
    [InlineData("f.npy", "np.save('f.npy', np.asfortranarray(X))")]
    [InlineData("x.h5", "h5py.File('x.h5', 'w')['X'] = X")]
    [InlineData("x.h5", "h5py.File('x.h5', 'w')['X'] = np.moveaxis(X, 0, 2)")]
    [InlineData("x.h5", "h5py.File('x.h5', 'w').create_dataset('X', data=X, chunks=(1, 20, 20, 20), compression='gzip')")]
    [InlineData(
        "x.h5",
        "h5py.File('x.h5', 'w').create_dataset('X', data=np.moveaxis(X, 0, -1), chunks=(9, 20, 20, 5), compression='gzip')"
    )]
    public void A_streamed_fit_equals_the_fit_in_memory(string x, string write)
    {
        Python(Scans + write, "h5py, tifffile, scipy");
        using var data = new DataSource(At(x), At(x == "d" ? "y.csv" : "y.npy")) { MemoryBudget = Small }.Load();
        Assert.False(data.X.Source is Tensor);
        var (all, y) = (Npy.Load(At("x.npy")), Npy.Load(At("y.npy")));
        Assert.True(all.narrow(0, 3, 9).Equals(data.X.Read(3, 9).to(int16)));
        using var streamed = new BlendRegression { MemoryBudget = 64 * Small }.Fit(data.Dataset);
        using var whole = new BlendRegression().Fit(all, y);
        AssertClose(whole.Predict(all), streamed.Predict(data.X), 1e-3 * y.std().Read()[0]);
    }

    [SkippableFact]
    public void Images_stream_too_with_a_choice_of_rows_and_a_mask()
    {
        Python(
            """
            g = np.random.default_rng(1); os.mkdir('d'); X = g.integers(0, 255, (30, 5, 6), 'u1'); np.save('mask.npy', X[0] > 60)
            for i, x in enumerate(X): Image.fromarray(x).save(f'd/s{i}.png')
            open('y.csv', 'w').write('id,y,site\n' + ''.join(f's{i},{x[2].mean()},{"ab"[i % 3 > 0]}\n' for i, x in enumerate(X)))
            """
        );
        var source = new DataSource(At("d"), At("y.csv") + ":y") { Where = ["site=b"], Mask = At("mask.npy") };
        using LoadedData loaded = source.Load(),
            streamed = (source with { MemoryBudget = 100 }).Load();
        Assert.Equal((20, false), (streamed.X.Count, streamed.X.Source is Tensor));
        using TensorModel first = new Na0ct2Regression().Fit(loaded.Dataset),
            second = new Na0ct2Regression().Fit(streamed.Dataset);
        AssertClose(first.Coefficients, second.Coefficients, 1e-9);
    }

    [SkippableTheory]
    [InlineData(".nii", "os.truncate('d/s20.nii', 50000)", "s20.nii is damaged or truncated")]
    [InlineData(".nii.gz", "os.truncate('d/s20.nii.gz', 30000)", "s20.nii.gz is damaged or truncated")]
    [InlineData(".nii.gz", "volume('d/s20.nii.gz', X[0, 1:])", "s20.nii.gz is 35 × 34 × 33")]
    public void A_faulty_file_is_named_before_any_sample_is_read(string extension, string fault, string message)
    {
        Python($"{Scans}each('{extension}', volume); {fault}", "h5py, tifffile, scipy");
        AssertRefused(() => new DataSource(At("d"), At("y.csv")) { MemoryBudget = Small }.Load(), message);
    }

    [SkippableTheory]
    [InlineData(true, "s07.nii has vanished")]
    [InlineData(false, "s07.nii has changed")]
    public void A_file_that_changes_between_the_passes_stops_the_fit(bool vanishes, string message)
    {
        Python(Scans + "each('.nii', volume)", "h5py, tifffile, scipy");
        using var data = new DataSource(At("d"), At("y.csv")) { MemoryBudget = Small }.Load();
        void Meddle(FitProgress progress)
        {
            if (progress.Stage == "Reading 24 of 24")
            {
                File.SetLastWriteTimeUtc(At("d/s07.nii"), DateTime.UnixEpoch);
                File.Move(At("d/s07.nii"), At(vanishes ? "gone.nii" : "d/s07.nii"));
            }
        }

        AssertRefused(() => new BlendRegression().Fit(data.Dataset, new Fitting.ProgressRelay(Meddle)), message);
    }

    [SkippableFact]
    public void Every_command_takes_a_streamed_folder_and_the_log_of_draws_has_the_grids_size()
    {
        Python(Scans + "each('.nii', volume); volume('mask.nii', (X[0] > 960).astype('u1'))", "h5py, tifffile, scipy");
        string[] data = [At("d"), At("y.csv"), "--memory-budget", "4MB"];
        Assert.Contains(
            "6 × 6 × 6 points",
            Succeeds(["fit", .. data, "--grid", "6,6,6", "--mask", At("mask.nii"), "--out", At("m.npz")]),
            StringComparison.Ordinal
        );
        Succeeds(["bootstrap", At("m.npz"), .. data, "--draws", "4", "--log", At("b.jsonl"), "--out", At("b.csv")]);
        Succeeds("merge", At("b.jsonl"), "--out", At("merged.csv"));
        Assert.Equal(File.ReadAllText(At("b.csv")), File.ReadAllText(At("merged.csv")));
        Assert.True(new FileInfo(At("b.jsonl")).Length < 100_000);
        Succeeds("export", At("m.npz"), "--map", "standard-error", "--bootstrap", At("b.jsonl"), "--out", At("se.nii"));
        Assert.True(Nifti.Load(At("se.nii")).Above(0).Equals(Nifti.Load(At("mask.nii")).Above(0)));
        Succeeds(["permute", At("m.npz"), .. data, "--permutations", "3"]);
        Assert.DoesNotContain(
            "needs about",
            Succeeds(["compare", .. data, "--grid", "6,6,6", "--methods", "na0ct2,ridge"]),
            StringComparison.Ordinal
        );
    }

    [Fact]
    public void A_full_disk_leaves_the_older_file_and_no_other()
    {
        var path = Written("m.npz", "older");
        var error = Assert.Throws<IOException>(() => Arrays.Files.Write(path, _ => throw new IOException("No space left on device", 28)));
        Assert.Contains("no room to write", error.Message, StringComparison.Ordinal);
        Assert.Equal([path], Directory.GetFiles(Folder));
        Assert.Equal("older", File.ReadAllText(path));
    }
}
