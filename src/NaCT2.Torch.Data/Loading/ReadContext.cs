using System.Text.Json;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Data.Variables;
using NaCT2.Torch.Inputs;

namespace NaCT2.Torch.Data.Loading;

/// <summary>What all the steps share that read one data set.</summary>
internal sealed class ReadContext(DataSource source, EarlierData? earlier, ArrayFiles openFiles)
{
    /// <summary>The files and the options.</summary>
    public DataSource Source => source;

    /// <summary>The data that these must match, if they are for a model or are a command's second set.</summary>
    public EarlierData? Earlier => earlier;

    /// <summary>The MATLAB, R and HDF5 files, each of which is opened once.</summary>
    public ArrayFiles OpenFiles => openFiles;

    /// <summary>What a model keeps of this reading, so that later data can be read in the same way.</summary>
    public Annotations Annotations { get; } = new([], []);

    /// <summary>What was dropped or guessed, for the user.</summary>
    public List<string> Notes { get; } = [];

    public void Note(string message) => Notes.Add(message);

    /// <summary>Keeps a value for the model, from which <see cref="Recall"/> gives it back.</summary>
    public void Remember<T>(string key, T value) => Annotations.Text[key] = JsonSerializer.Serialize(value, Json.Compact);

    /// <summary>What was remembered under a key when the earlier data were read, if anything.</summary>
    public T? Recall<T>(string key)
        where T : class => earlier?.Recall<T>(key);
}
