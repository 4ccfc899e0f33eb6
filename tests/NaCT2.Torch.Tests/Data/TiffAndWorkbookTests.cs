using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class TiffAndWorkbookTests : Scoped
{
    [SkippableFact]
    public void A_TIFF_reads_as_the_array_that_was_written()
    {
        var count = int.Parse(
            Python(
                """
                rng, n = np.random.default_rng(1), 0
                def keep(a):
                    global n; np.save(f'{n}.npy', a); n += 1
                for kind in 'u1', 'u2', '>u2', 'i2', 'f4', '>f4', 'f8', '?':
                    for shape in (21, 35), (6, 9, 7), (3, 9, 7), (2, 5, 9, 7):
                        for options in {}, dict(compression='zlib', rowsperstrip=4), dict(tile=(16, 16)), dict(bigtiff=True):
                            a = rng.uniform(-0.5 if kind == 'f4' else 0, 200, shape).astype(kind) if kind != '?' else rng.random(shape) > 0.5
                            if (kind != '?' or (shape[0] != 3 and not options)) and not (kind[0] == '>' and 'bigtiff' in options):
                                tifffile.imwrite(f'{n}.tif', a, **options); keep(a)
                a = rng.integers(0, 60000, (2, 3, 9, 7)).astype('u2')
                tifffile.imwrite(f'{n}.tif', a, imagej=True, metadata=dict(axes='TZYX')); keep(a)
                tifffile.imwrite(f'{n}.tif', a[0, 0], compression='zlib', predictor=True); keep(a[0, 0])
                a = rng.normal(size=(4, 4, 4)).astype('f4')
                tifffile.imwrite(f'{n}.tif', a); keep(a)
                Image.fromarray(a[0]).save(f'{n}.tif', compression='tiff_lzw', tiffinfo={317: 3}); keep(a[0])
                pages = [Image.fromarray(page) for page in rng.integers(0, 256, (5, 9, 7), 'u1')]
                pages[0].save(f'{n}.tif', save_all=True, append_images=pages[1:], compression='packbits'); keep(np.stack(pages))
                print(n)
                """,
                "tifffile"
            ),
            System.Globalization.CultureInfo.InvariantCulture
        );
        for (var n = 0; n < count; n++)
        {
            var (expected, read) = (Npy.Load(At($"{n}.npy")), Images.Load(At($"{n}.tif"), ImageLevels.Cut));
            Assert.True(expected.shape.SequenceEqual(read.shape) && expected.Read().SequenceEqual(read.Read()), $"File {n}");
        }
    }

    [SkippableFact]
    public void A_colour_TIFF_reads_as_the_same_PNG_and_depths_do_not_mix()
    {
        Python(
            """
            image = Image.fromarray(np.random.default_rng(1).integers(0, 256, (9, 7, 3), 'u1'))
            image.save('rgb.tif'); image.save('rgb.png'); image.quantize().save('palette.tif'); image.quantize().save('palette.png')
            image.save('turned.tif', tiffinfo={274: 6}); image.transpose(Image.ROTATE_270).save('turned.png')
            os.mkdir('mixed'); tifffile.imwrite('mixed/a.tif', np.ones((5, 5), 'u1')); tifffile.imwrite('mixed/b.tif', np.ones((5, 5), 'u2'))
            """,
            "tifffile"
        );
        foreach (var name in (string[])["rgb", "palette", "turned"])
        {
            Assert.Equal(Images.Load(At($"{name}.png"), ImageLevels.Cut).Read(), Images.Load(At($"{name}.tif"), ImageLevels.Cut).Read());
        }

        Assert.Equal([9, 7, 3], Images.Load(At("rgb.tif"), ImageLevels.Cut, colour: true).shape);
        AssertRefused(() => new DataSource(At("mixed")).Load(), "b.tif has 16 bits");
    }

    [SkippableFact]
    public void A_folder_of_stacks_and_a_workbook_give_the_data_of_the_npy()
    {
        Python(
            """
            x = np.random.default_rng(1).integers(0, 60000, (20, 5, 6, 7)).astype('u2'); y = x[:, 0, 0, 0] / 7
            np.save('x.npy', x); np.save('y.npy', y); os.mkdir('scans'); tifffile.imwrite('all.tif', x)
            book = openpyxl.Workbook(); sheet = book.active; sheet.title = 'People'
            sheet['B1'] = 'Study of "scans"; 2020'
            for row, cells in enumerate([['file', 'Score', 'site', 'seen']] + [[f's{i:02}.tif', y[i], ['north', 'sü\td'][i % 2], datetime.date(2020, 1, 1 + i)] for i in reversed(range(20))]):
                for column, cell in enumerate(cells): sheet.cell(row + 3, column + 2, cell)
            flat = book.create_sheet('Flat data'); flat.append([f'v{j}' for j in range(210)] + ['y'])
            for i in range(20): flat.append(x[i].ravel().tolist() + [y[i]]); tifffile.imwrite(f'scans/s{i:02}.tif', x[i])
            book.save('book.xlsx')
            sheet['C9'] = '=1+1'; book.save('formula.xlsx')
            with zipfile.ZipFile('book.xlsx') as old, zipfile.ZipFile('bomb.xlsx', 'w', zipfile.ZIP_DEFLATED) as new:
                for name in old.namelist(): new.writestr(name, old.read(name) + b' ' * (10**8 if 'sheet1' in name else 0))
            """,
            "tifffile, openpyxl, datetime, zipfile"
        );
        var book = At("book.xlsx");
        DataSource[] sources =
        [
            new(At("scans"), $"{book}:score") { Covariates = "site" },
            new($"{book}:Flat data!", "y") { Shape = [5, 6, 7] },
            new(At("all.tif"), $"{book}:flat data!y"),
        ];
        foreach (var data in sources.Select(source => source.Load().Dataset))
        {
            Assert.Equal([5, 6, 7], data.X.Shape);
            Assert.Equal(Npy.Load(At("x.npy")).Read(), XOf(data).Read());
            AssertClose(Npy.Load(At("y.npy")), data.Y, 1e-11);
        }

        Assert.Contains(sources[0].Load().Notes, note => note.Contains("'People'", StringComparison.Ordinal));
        AssertRefused(() => new DataSource(At("scans"), $"{book}:Other!score").Load(), "no sheet 'Other'", "People, Flat data");
        AssertRefused(() => new DataSource(At("scans"), At("formula.xlsx") + ":score").Load(), "row 9, column 'Score'", "missing");
        AssertRefused(() => new DataSource(At("bomb.xlsx")).Load(), "unpacks to far more");
    }

    [Theory]
    [InlineData("x.dcm", "dcm2niix")]
    [InlineData("IM0001", "dcm2niix")]
    public void A_DICOM_file_is_named_with_the_line_that_converts_it(string name, string line)
    {
        var file = Written($"in/{name}", new string('\0', 128) + "DICM");
        AssertRefused(() => new DataSource(file).Load(), line);
        AssertRefused(() => new DataSource(At("in")).Load(), line);
    }
}
