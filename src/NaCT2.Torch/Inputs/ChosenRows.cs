using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Some samples of another storage, such as those that a fold trains on. Nothing is copied until it is read.</summary>
internal sealed class ChosenRows(SampleStorage all, int[] rows) : SampleStorage([rows.Length, .. all.Shape[1..]], all.Type, all.Device)
{
    public override bool IsComputed => all.IsComputed;

    public override Tensor Read(long first, long count)
    {
        if (all is TensorStorage stored)
        {
            return stored.Tensor.Borrow().index_select(0, Host.Indices(rows[(int)first..(int)(first + count)], Device));
        }

        var block = LargeArrays.Empty([count, .. Shape[1..]], Type, CPU);
        ReadInto(first, block);
        return block;
    }

    public override void ReadInto(long first, Tensor block)
    {
        var runs = Runs(first, block.size(0));
        Workers.For(runs.Count, CPU, run => all.ReadInto(runs[run].From, block.narrow(0, runs[run].To, runs[run].Count)));
    }

    public override Tensor? ReadInside(long first, long count, EntryMask mask)
    {
        List<Tensor> parts = [];
        foreach (var run in Runs(first, count))
        {
            if (all.ReadInside(run.From, run.Count, mask) is not { } part)
            {
                return null;
            }

            parts.Add(part);
        }

        return parts.Count == 1 ? parts[0] : cat(parts, 0);
    }

    public override string NameOf(long sample) => all.NameOf(rows[sample]);

    public override SampleStorage Rows(int[] some) => new ChosenRows(all, Array.ConvertAll(some, row => rows[row]));

    /// <summary>A range of these samples, as stretches that lie in a row in the other storage too.</summary>
    private List<Run> Runs(long first, long count)
    {
        List<Run> runs = [];
        for (var place = 0; place < count; place++)
        {
            var row = rows[first + place];
            if (runs.Count > 0 && runs[^1].From + runs[^1].Count == row)
            {
                runs[^1] = runs[^1] with { Count = runs[^1].Count + 1 };
            }
            else
            {
                runs.Add(new Run(From: row, To: place, Count: 1));
            }
        }

        return runs;
    }

    private readonly record struct Run(int From, int To, int Count);
}
