using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data;

/// <summary>Formats that people keep such data in and that are not read, each with a way to convert it.</summary>
internal static class KnownFormats
{
    private const string ByNibabel = "Convert it to NIfTI with nibabel: nib.save(nib.load(FILE), 'out.nii.gz')";

    private static readonly (string[] Extensions, string Name, string Cure)[] All =
    [
        ([".hdr", ".img", ".img.gz"], "an Analyze or NIfTI pair", ByNibabel),
        ([".mgz", ".mgh"], "a FreeSurfer volume", ByNibabel),
        ([".mnc", ".par", ".rec", ".brik", ".head"], "a MINC, PAR/REC or AFNI volume", ByNibabel),
        (
            [".nrrd", ".nhdr", ".mha", ".mhd"],
            "an NRRD or MetaImage volume",
            "Convert it to NIfTI with SimpleITK: sitk.WriteImage(sitk.ReadImage(FILE), 'out.nii.gz')"
        ),
        ([".dcm", ".dicom", ".ima"], "DICOM", "Convert its folder to NIfTI: dcm2niix -z y FOLDER"),
        (
            [".mat"],
            "a MATLAB file",
            "Save its array as .npy: numpy.save('x.npy', scipy.io.loadmat(FILE)['X']), with the samples along the first axis"
        ),
        ([".h5", ".hdf5", ".hdf", ".nc"], "an HDF5 or NetCDF file", "Save its array as .npy: numpy.save('x.npy', h5py.File(FILE)['X'][:])"),
        (
            [".rds", ".rda", ".rdata"],
            "an R file",
            "In R, write a row a sample: write.csv(matrix(x, dim(x)[1]), 'x.csv'); then give --shape and --order f"
        ),
        ([".xlsx", ".xls", ".ods"], "a spreadsheet", "Save the sheet as CSV"),
        (
            [".sav", ".dta", ".sas7bdat", ".parquet", ".feather"],
            "a statistics or data-frame file",
            "Export it as CSV, for instance with pandas' to_csv"
        ),
        (
            [".tif", ".tiff", ".bmp", ".gif", ".webp", ".heic", ".pgm"],
            "an image that is neither PNG nor JPEG",
            "Convert it with ImageMagick: mogrify -format png FILE"
        ),
        ([".pt", ".pth", ".pkl", ".pickle"], "a Python pickle", "Load it in Python, and save the array with numpy.save"),
        ([".avi", ".mp4", ".mov", ".mkv"], "a video", "Make samples of it with nact2 prepare clips"),
    ];

    public static void Refuse(string path)
    {
        foreach (
            var format in All.Where(format =>
                format.Extensions.Any(extension => path.EndsWith(extension, StringComparison.OrdinalIgnoreCase))
            )
        )
        {
            // A text table may go by any name.
            using var reader = new BinaryReader(Files.Open(path));
            Require.That(
                !reader.ReadBytes(4096).Contains((byte)0) && Path.GetExtension(path) is not (".nhdr" or ".mhd" or ".nrrd"),
                $"{path} is {format.Name}, which cannot be read as it is. {format.Cure}."
            );
        }
    }
}
