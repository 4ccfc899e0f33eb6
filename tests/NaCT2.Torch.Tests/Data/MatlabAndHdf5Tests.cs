using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class MatlabAndHdf5Tests : Scoped
{
    private const string Modules = "scipy.io, scipy.sparse, h5py, hdf5storage";

    private const string Arrays = """
        rng = np.random.default_rng(1)
        x = rng.normal(size=(30, 4, 5, 3)); y = x[:, 1, 2, 0] + rng.normal(size=30) / 9
        labels = ['gesund' if v < 0 else 'kränk' for v in y]
        last = np.moveaxis(x, 0, -1)
        np.save('x.npy', x); np.save('y.npy', y)
        def cells(items):
            c = np.empty((1, len(items)), object)
            for i, item in enumerate(items): c[0, i] = item
            return c

        """;

    [SkippableTheory]
    [InlineData("scipy.io.savemat('d.mat', v)")]
    [InlineData("scipy.io.savemat('d.mat', v, do_compression=True, oned_as='column')")]
    [InlineData("hdf5storage.savemat('d.mat', v, store_python_metadata=False)")]
    [InlineData("hdf5storage.savemat('d.mat', v, compress_size_threshold=0)")]
    public void A_MATLAB_file_gives_the_arrays_of_its_writer(string save)
    {
        Python(
            Arrays
                + $$"""
                v = dict(X=last, first=x, y=y, flag=y > 0, s=dict(inner=dict(X=last), y=y), C=cells(list(x)), labels=cells(labels))
                {{save}}
                """,
            Modules
        );
        AssertMatlabFile(At("d.mat"));
    }

    [SkippableTheory]
    [InlineData("-v6")]
    [InlineData("-v7")]
    public void So_does_one_of_Octave(string version)
    {
        Python(Arrays + "last.ravel('F').tofile('x.bin'); y.tofile('y.bin')");
        Run(
            OnPath("octave-cli"),
            "--norc",
            "--eval",
            $$"""
            cd('{{Folder}}'); X = reshape(fread(fopen('x.bin'), Inf, 'double'), 4, 5, 3, 30); y = fread(fopen('y.bin'), Inf, 'double');
            first = permute(X, [4 1 2 3]); flag = y > 0; s.inner.X = X; s.y = y;
            for i = 1:30, C{i} = X(:, :, :, i); labels{i} = merge(flag(i), 'kränk', 'gesund'); people(i).scan = C{i}; people(i).score = y(i); end
            rows = char({'no', 'yes'}(flag + 1)); save('{{version}}', 'd.mat'); save('text.mat', 'X');
            """
        );
        var file = At("d.mat");
        AssertMatlabFile(file);
        AssertSame(new DataSource($"{file}:people.scan", $"{file}:people.score"));
        Assert.Equal(["no", "yes"], new DataSource($"{file}:X", "rows").Load().Dataset.ClassLabels);
        AssertRefused(() => new DataSource(At("text.mat")).Load(), "Octave's text format", "save -v7");
    }

    [SkippableFact]
    public void Every_type_layout_and_filter_of_HDF5_reads_as_in_h5py()
    {
        var names = Python(
            """
            rng = np.random.default_rng(2)
            for version in 'earliest', 'latest':
                with h5py.File(version + '.h5', 'w', libver=version, userblock_size=512 if version == 'latest' else None) as f:
                    for n in range(110):
                        shape = tuple(rng.integers(2, 9, rng.integers(1, 5))) if n < 72 else (70, 60)
                        a = rng.uniform(0, rng.choice([2, 120]), shape).astype(rng.choice(['<f8', '>f8', '<f4', '<f2', 'u1', '>u2', '<i2', '>i4', '<u4', '<i8', '?']))
                        options = {} if n % 5 == 0 else dict(
                            chunks=tuple(rng.integers(1, size + 1 if n < 72 else 3) for size in shape), compression=[None, 'gzip', 'lzf'][n % 3], shuffle=n % 4 == 0,
                            fletcher32=n % 7 == 0, maxshape=tuple(rng.choice([None, size, size + 5]) for size in shape), fillvalue=1)
                        d = f.create_dataset(f'g/a.{n}', shape, a.dtype, **options)
                        part = slice(None if n % 5 < 4 else 1)
                        d[part] = a[part]
                        np.save(f'{version}{n}.npy', d[...]); print(version, n)
            """,
            "h5py"
        );
        foreach (var (version, n) in names.Split('\n').Select(line => (line.Split(' ')[0], line.Split(' ')[1])))
        {
            var (expected, read) = (Npy.Load(At($"{version}{n}.npy")), ArrayFiles.Load(At($"{version}.h5"), $"/g/a.{n}", "x"));
            Assert.Equal(expected.shape, read.shape);
            Assert.True(expected.Read().SequenceEqual(read.Read()), $"{version} {n}");
        }
    }

    [SkippableFact]
    public void An_HDF5_file_gives_every_column_and_the_fit_of_the_npy()
    {
        Python(
            Arrays
                + """
                with h5py.File('d.h5', 'w') as f:
                    f['train/images'], f['train/y'], f['alias'] = x, y, h5py.SoftLink('/train')
                    f['label'], f['fixed'] = labels, np.array([l.encode() for l in labels])
                    f.create_dataset('packed', data=np.array([l.encode() for l in labels]), compression='gzip')
                    f['age'], f['sex'], f['person'], f['mask'] = y * 2, y > 1, np.arange(30) // 3, x[0] > 0
                """,
            Modules
        );
        var file = At("d.h5");
        AssertSame(new DataSource($"{file}:/train/images", $"{file}:alias/y"));
        Assert.All((string[])["label", "fixed", "packed"], name =>
            Assert.Equal(["gesund", "kränk"], new DataSource($"{file}:train/images", name).Load().Dataset.ClassLabels)
        );
        var data = new DataSource($"{file}:/train/images", $"{file}:/train")
        {
            Covariates = "age,sex",
            Groups = $"{file}:person",
            Mask = file,
        }
            .Load()
            .Dataset;
        Assert.Equal([30, 2], data.Covariates.shape);
        Assert.Equal(9, data.Groups.Read()[^1]);
        Assert.Equal(Npy.Load(At("x.npy"))[0].Read().Select(value => Math.Max(value, 0)), XOf(data)[0].Read());

        Succeeds("fit", $"{file}:/train/images", $"{file}:/train/y", "--out", At("h5.npz"));
        Succeeds("fit", At("x.npy"), At("y.npy"), "--out", At("npy.npz"));
        Assert.Equal(TensorModel.Load(At("npy.npz")).Coefficients.Read(), TensorModel.Load(At("h5.npz")).Coefficients.Read());
    }

    [SkippableFact]
    public void The_sample_axis_is_found_or_asked_for_and_the_model_remembers_it()
    {
        Python(
            """
            x = np.random.default_rng(3).normal(size=(12, 12, 12)); last = np.moveaxis(x, 0, -1)
            scipy.io.savemat('d.mat', dict(X=last, y=x[:, 0, 1], few=last[..., :5], one=x[0], short=x[:7, 0, 0]))
            np.save('first.npy', x); np.save('few.npy', x[:5]); np.save('last.npy', last)
            open('y.csv', 'w').write('label\n' + 'a\nb\na\nb\na\n')
            """,
            Modules
        );
        var file = At("d.mat");
        AssertRefused(() => new DataSource($"{file}:X", "y").Load(), "12 × 12 × 12", "`SampleAxis = -1`");
        AssertRefused(() => new DataSource($"{file}:X", "short").Load(), "none of its axes");
        AssertRefused(() => new DataSource($"{file}:X", "y") { SampleAxis = 3 }.Load(), "from 0 to 2");
        Assert.Contains("5 samples are taken along its last axis", new DataSource($"{file}:few", At("y.csv")).Load().Notes.Single());

        Succeeds("fit", $"{file}:X", "y", "--sample-axis", "last", "--method", "ridge", "--out", At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        var expected = Npy.Load(At("first.npy")).Read();
        double[] Read(string x, int? axis = null) =>
            (
                (Tensor)
                    new DataSource(x) { SampleAxis = axis }
                        .Load(model)
                        .X.Source
            ).Read();
        Assert.Equal(expected, Read($"{file}:X"));
        Assert.Equal(expected, Read(At("last.npy"), -1));
        Assert.Equal(expected[..720], Read($"{file}:few"));
        Assert.Equal(expected[..720], Read(At("few.npy")));
        Assert.Equal(expected[..144], Read($"{file}:one"));
        AssertRefused(() => Read(At("first.npy")), "`SampleAxis");
    }

    [SkippableFact]
    public void A_wrong_name_lists_the_file_and_what_cannot_be_read_is_named()
    {
        Python(
            Arrays
                + """
                scipy.io.savemat('d.mat', dict(A=last, s=dict(B=y), z=x * 1j, sp=scipy.sparse.eye(3), C=cells([x[0], x[0, 1:]])))
                scipy.io.savemat('old.mat', dict(A=x[0, 0]), format='4')
                np.savetxt('text.mat', x[:, 0, 0])
                """,
            Modules
        );
        var file = At("d.mat");
        AssertRefused(() => new DataSource(file).Load(), "A (4 × 5 × 3 × 30)", "s.B (1 × 30)", "C (1 × 2 cells)", $"{file}:A");
        AssertRefused(() => new DataSource($"{file}:s.X").Load(), "no 's.X'", "s.B (1 × 30)");
        AssertRefused(() => new DataSource($"{file}:A", "s.B") { Groups = "who" }.Load(), "'who'", "s.B (1 × 30)");
        AssertRefused(() => new DataSource($"{file}:z").Load(), "complex");
        AssertRefused(() => new DataSource($"{file}:sp").Load(), "full(X)");
        AssertRefused(() => new DataSource($"{file}:C").Load(), "Cell 2", "3 × 5 × 3");
        AssertRefused(() => new DataSource(At("old.mat")).Load(), "level 4", "save -v7");
        Assert.Equal(30, new DataSource(At("text.mat")).Load().X.Count);
    }

    [SkippableFact]
    public void Nothing_outside_an_HDF5_file_is_opened_and_loops_of_links_end()
    {
        // Opening a pipe that has no writer would block for good.
        Python(
            """
            os.mkfifo('pipe')
            with h5py.File('d.h5', 'w') as f:
                f['x'] = np.ones((3, 2))
                f['link'], f['via'] = h5py.ExternalLink(os.path.abspath('pipe'), '/x'), h5py.SoftLink('/link')
                f.create_dataset('raw', (3, 2), 'f8', external=[(os.path.abspath('pipe'), 0, 48)])
                layout = h5py.VirtualLayout((3, 2), 'f8'); layout[:] = h5py.VirtualSource('other.h5', 'x', (3, 2))
                f.create_virtual_dataset('virtual', layout)
                g = f.create_group('g'); g['a'], g['b'], g['self'], g['again'] = h5py.SoftLink('b'), h5py.SoftLink('a'), g, g
            with h5py.File('huge.h5', 'w') as f:
                f.create_dataset('x', (10**5, 10**4), 'f8', chunks=True)
            with h5py.File('bomb.h5', 'w', libver='earliest') as f:
                f.create_dataset('x', (3, 2), 'f8', chunks=(3, 2), compression='gzip').id.write_direct_chunk((0, 0), zlib.compress(bytes(5 * 10**7)))
            """,
            "h5py, zlib"
        );
        var file = At("d.h5");
        Assert.All((string[])["link", "link/deeper", "via", "raw", "virtual"], name =>
            AssertRefused(() => ArrayFiles.Load(file, name, "x"), "outside the file")
        );
        AssertRefused(() => ArrayFiles.Load(file, "g/a", "x"), "leads nowhere");
        AssertRefused(() => ArrayFiles.Load(file, "absent", "x"), "/x (3 × 2)");
        AssertRefused(() => ArrayFiles.Load(At("huge.h5"), "x", "x"), "damaged", "8 GB");
        AssertRefused(() => ArrayFiles.Load(At("bomb.h5"), "x", "x"), "another size");
    }

    [SkippableFact]
    public void A_MATLAB_file_that_claims_too_much_or_nests_too_deep_is_refused()
    {
        Python(
            """
            head = b'MATLAB 5.0'.ljust(124) + b'\0\1IM'
            def element(kind, data): return struct.pack('<II', kind, len(data)) + data + bytes(-len(data) % 8)
            def array(kind, dims, body): return element(14, element(6, struct.pack('<II', kind, 0)) + element(5, struct.pack('<2i', *dims)) + element(1, b'X') + body)
            def packed(data): return (lambda z: struct.pack('<II', 15, len(z)) + z)(zlib.compress(data))
            small = deep = array(6, (2, 2), element(9, bytes(32)))
            for _ in range(3000): deep = array(1, (1, 1), deep)
            for name, body in dict(large=array(6, (2**30, 2**30), element(9, bytes(32))), deep=deep, endless=packed(small + bytes(10**8)),
                                   cells=packed(array(1, (1, 4 * 10**6), element(14, b'') * 4 * 10**6))).items():
                open(name + '.mat', 'wb').write(head + body)
            """,
            "struct, zlib"
        );
        AssertRefused(() => new DataSource(At("large.mat")).Load(), "damaged", "its header describes");
        AssertRefused(() => new DataSource(At("deep.mat")).Load(), "nested");
        AssertRefused(() => new DataSource(At("endless.mat")) { SampleAxis = 0 }.Load(), "more than it claims");
        AssertRefused(() => new DataSource(At("cells.mat")).Load(), "a million cells");
    }

    [SkippableFact]
    public void A_folder_may_hold_a_MATLAB_file_a_sample()
    {
        Python(
            Arrays
                + """
                os.mkdir('scans'); open('scans/notes.txt', 'w').write('about')
                for i in range(30): scipy.io.savemat(f'scans/s{i:02}.mat', dict(scan=x[i], age=i))
                open('y.csv', 'w').write('id,y\n' + ''.join(f's{i:02},{y[i]!r}\n' for i in reversed(range(30))))
                """,
            Modules
        );
        AssertSame(new DataSource(At("scans") + ":scan", At("y.csv")));
    }

    private void AssertMatlabFile(string file)
    {
        Assert.All((string[])["X", "first", "s.inner.X", "C"], name => AssertSame(new DataSource($"{file}:{name}", $"{file}:s.y")));
        AssertSame(new DataSource(file + ":X", "y"));
        double[] classes = [.. Npy.Load(At("y.npy")).Read().Select(value => value > 0 ? 1.0 : 0)];
        Assert.Equal(classes, new DataSource($"{file}:X", "flag").Load().Dataset.Y.Read());
        var labelled = new DataSource($"{file}:X", $"{file}:labels").Load().Dataset;
        Assert.Equal(["gesund", "kränk"], labelled.ClassLabels);
        Assert.Equal(classes, labelled.Y.Read());
    }

    private void AssertSame(DataSource source)
    {
        var data = source.Load().Dataset;
        Assert.Equal([4, 5, 3], data.X.Shape);
        Assert.Equal(Npy.Load(At("x.npy")).Read(), XOf(data).Read());
        Assert.Equal(Npy.Load(At("y.npy")).Read(), data.Y.Read());
    }

    [SkippableFact]
    public void A_test_set_in_the_same_file_does_not_get_the_training_sets_variables()
    {
        Python(Arrays + "scipy.io.savemat('d.mat', dict(X=x, y=y, age=y * 2, Xt=-x, yt=-y))", Modules);
        string[] command = ["compare", At("d.mat:X"), "y", "--methods", "ridge", "--test-x", At("d.mat:Xt")];
        Assert.Contains("Give both --test-x and --test-y", Nact2(command).Error);
        Assert.Contains("--test-covariates", Nact2([.. command, "--test-y", "yt", "--covariates", "age"]).Error);
        Succeeds([.. command, "--test-y", "yt"]);
    }
}
