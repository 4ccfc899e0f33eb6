using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class StorageTests : Scoped
{
    [SkippableFact]
    public void Every_numeric_type_order_and_byte_order_of_NumPy_is_read()
    {
        Python(
            """
            a = np.arange(24).reshape(2, 3, 4)
            for kind in 'b1 i1 u1 i2 u2 i4 u4 i8 u8 f2 f4 f8 g'.split():
                for side, end in (('l', '<'), ('b', '>')):
                    for order in 'CF':
                        values = np.array(a * 5, end + kind, order=order)
                        np.save(f'{kind}{side}{order}.npy', values)
                        np.savez_compressed(f'{kind}{side}{order}.npz', values)
            np.lib.format.write_array(open('version3.npy', 'wb'), a * 5, (3, 0))
            """
        );
        Assert.Equal(105, Directory.GetFiles(Folder).Length);
        foreach (var path in Directory.GetFiles(Folder))
        {
            var expected = Path.GetFileName(path).StartsWith("b1", StringComparison.Ordinal) ? Counting(24).sign() : Counting(24).Times(5);
            Assert.Equal([2, 3, 4], Npy.Load(path).shape);
            AssertClose(expected, Npy.Load(path), 0);
            AssertClose(expected.narrow(0, 12, 12), path.EndsWith('y') ? Samples.Map(path).Read(1, 1) : Npy.Load(path, "arr_0")[1], 0);
        }
    }

    [SkippableFact]
    public void NumPy_reads_our_arrays_and_models()
    {
        var (data, _) = Simulated(Family.Gaussian, [3, 4], 50);
        using var model = new Na0ct2Regression().Fit(data);
        model.Save(At("model.npz"));
        Saved("x.npy", XOf(data).mT.contiguous().mT);
        Saved("flags.npy", tensor([true, false]));
        var printed = Python(
            """
            m = np.load('model.npz')
            assert np.load('flags.npy').tolist() == [True, False] and json.loads(m['model.json'])['format_version'] == 4
            assert np.allclose(m['factor_0'] @ m['core'] @ m['factor_1'].T, m['coefficients'])
            print((np.tensordot(np.load('x.npy'), m['coefficients']) + m['intercept']).tolist())
            """
        );
        AssertClose(JsonSerializer.Deserialize<double[]>(printed), model.Predict(data.X).Read(), 1e-12);
    }

    [SkippableFact]
    public void Pickles_complex_numbers_and_unnamed_choices_are_refused()
    {
        Python("np.save('o.npy', np.array([{}])); np.save('c.npy', [1j]); np.savez('two.npz', a=[1], b=[2])");
        AssertRefused(() => Npy.Load(At("o.npy")), "pickled");
        AssertRefused(() => Npy.Load(At("c.npy")), "complex");
        AssertRefused(() => Npy.Load(At("two.npz")), "a, b");
    }

    [Fact]
    public void A_header_that_claims_more_than_the_file_holds_allocates_nothing()
    {
        using (var file = File.Create(At("huge.npy")))
        {
            NpyHeader.Write(file, new StoredType('f', 8), [1L << 40, 1L << 40]);
        }

        NpzArchive.Write(At("huge.npz"), [("x.npy", stream => NpyHeader.Write(stream, new StoredType('f', 8), [1L << 30]))]);
        Assert.All(Directory.GetFiles(Folder), path => AssertRefused(() => Npy.Load(path), "damaged or truncated"));
    }

    [Fact]
    public void A_write_that_fails_leaves_the_old_file_alone()
    {
        var path = Written("kept.txt", "old");
        Assert.Throws<IOException>(() => Files.Write(path, stream => throw new IOException()));
        Assert.Equal("old", File.ReadAllText(Assert.Single(Directory.GetFiles(Folder))));
    }

    [Fact]
    public void A_tiled_copy_equals_libtorchs_in_every_order_of_axes()
    {
        var random = new RandomStream(5);
        foreach (var type in (ScalarType[])[uint8, int16, float32, float64, float32, float64])
        {
            var source = Normal(1, 3, 70, 9, 37).Times(20).to(type);
            long[] order = [.. random.Permutation(4).Select(axis => (long)axis)];
            var whole = zeros([.. order.Select(axis => source.size((int)axis) + 1)], type);
            var target = whole.permute([.. Enumerable.Range(0, 4).Select(axis => (long)Array.IndexOf(order, axis))]);
            target = Enumerable.Range(0, 4).Aggregate(target, (part, axis) => part.narrow(axis, 1, source.size(axis)));
            TiledCopy.Into(target, source);
            Assert.True(source.equal(target).all().item<bool>());
            Assert.Equal(source.count_nonzero().Read(), whole.count_nonzero().Read());
        }
    }
}
