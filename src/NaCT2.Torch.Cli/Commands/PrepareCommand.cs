namespace NaCT2.Torch.Cli;

/// <summary><c>nact2 prepare</c>, which only holds its two commands.</summary>
internal static class PrepareCommand
{
    public static Verb Create(Terminal terminal)
    {
        var faces = PrepareFacesCommand.Create(terminal);
        var clips = PrepareClipsCommand.Create(terminal);
        return new Verb("prepare", "Turn photographs or videos into samples.", faces.Examples[0], clips.Examples[0]) { faces, clips };
    }
}
