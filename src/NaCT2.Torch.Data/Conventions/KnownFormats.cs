using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Data.Conventions;

/// <summary>Formats that people keep such data in and that are not read, each with a way to convert it.</summary>
internal static class KnownFormats
{
    private const string ByNibabel = "Convert it to NIfTI with nibabel: nib.save(nib.load(FILE), 'out.nii.gz')";

    private const string ByDcm2niix = "Convert its folder to NIfTI: dcm2niix -z y FOLDER";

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
        ([".dcm", ".dicom", ".ima"], "DICOM", ByDcm2niix),
        ([".mat"], "a MATLAB file of level 4, or a damaged one", "Save it again in MATLAB or Octave: load FILE; save -v7 out.mat"),
        ([".h5", ".hdf5", ".hdf"], "an HDF4 file, or a damaged HDF5 one", "Convert it with h4toh5 FILE, or copy it again"),
        (
            [".nc", ".cdf"],
            "a NetCDF file of version 3",
            "Save its array as .npy: numpy.save('x.npy', xarray.open_dataset(FILE)['X'].values)"
        ),
        ([".xls", ".xlsb", ".ods"], "a spreadsheet", "Save it as .xlsx, or the sheet as CSV"),
        ([".xlsx", ".xlsm"], "a workbook that has a password or is in the old .xls format", "Save it again as .xlsx, without a password"),
        (
            [".sav", ".dta", ".sas7bdat", ".parquet", ".feather"],
            "a statistics or data-frame file",
            "Export it as CSV, for instance with pandas' to_csv"
        ),
        (
            [".bmp", ".gif", ".webp", ".heic", ".pgm"],
            "an image that is not PNG, JPEG or TIFF",
            "Convert it with ImageMagick: mogrify -format png FILE"
        ),
        ([".pt", ".pth", ".pkl", ".pickle"], "a Python pickle", "Load it in Python, and save the array with numpy.save"),
        ([".avi", ".mp4", ".mov", ".mkv"], "a video", "Make samples of it with nact2 prepare clips"),
    ];

    public static void Refuse(string path)
    {
        var start = Files.Start(path, 4096);
        var (_, name, cure) = Array.Find(All, format =>
            format.Extensions.Any(extension => path.EndsWith(extension, StringComparison.OrdinalIgnoreCase))
        );

        // Scanners name their files without an extension. A text table may go by any name.
        var (isBinary, isOctave) = (
            start.Contains((byte)0),
            start.AsSpan().StartsWith("# Created by Octave"u8) && start.AsSpan().Count("# name:"u8) > 0
        );
        (name, cure) =
            isBinary && start.AsSpan(Math.Min(128, start.Length)).StartsWith("DICM"u8) ? ("DICOM", ByDcm2niix)
            : isOctave ? ("in Octave's text format", "Save it again in Octave: load FILE; save -v7 out.mat")
            : (name, cure);
        Require.That(
            name is null || !(isBinary || isOctave || Path.GetExtension(path) is ".nhdr" or ".mhd" or ".nrrd"),
            $"{path} is {name}, which cannot be read as it is. {cure?.Replace("FILE", $"'{path}'", StringComparison.Ordinal).Replace("FOLDER", $"'{Path.GetDirectoryName(Path.GetFullPath(path))}'", StringComparison.Ordinal)}."
        );
    }
}
