using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Inputs;

/// <summary>Checks times and events, and gives each sample its <see cref="SurvivalCode"/>.</summary>
internal static class SurvivalOutcomes
{
    /// <param name="columns">y, as [column][sample]: the time, and then the event.</param>
    /// <param name="strata">Each sample's stratum, if there are any.</param>
    /// <param name="entries">When each came under observation, if that is given.</param>
    public static double[] Encode(double[][] columns, double[]? strata, double[]? entries)
    {
        Require.That(
            columns.Length == 2,
            $"The cox family needs two columns, the time and then the event, but y has {columns.Length}. Give both."
        );
        var times = columns[0];
        var events = columns[1];
        CheckTimesAndEvents(times, events);
        if (entries is not null)
        {
            CheckEntries(times, entries);
        }

        (double Stratum, double Time) Key(int sample, double time) => (strata?[sample] ?? 0, time);
        (double Stratum, double Time)[] distinct = [.. times.Select((time, sample) => Key(sample, time)).Distinct().Order()];

        int CountUpTo(int sample, double time)
        {
            var place = Array.BinarySearch(distinct, Key(sample, time));
            return place >= 0 ? place + 1 : ~place;
        }

        var codes = new double[times.Length];
        for (var sample = 0; sample < codes.Length; sample++)
        {
            var exit = CountUpTo(sample, times[sample]);
            var entry = CountUpTo(sample, entries?[sample] ?? double.NegativeInfinity);
            codes[sample] = SurvivalCode.Of(exit, entry, isEvent: events[sample] > 0);
        }

        return codes;
    }

    private static void CheckTimesAndEvents(double[] times, double[] events)
    {
        static bool IsEventCode(double value) => value is 0 or 1;

        Require.That(
            events.All(IsEventCode) || !times.All(IsEventCode),
            "y's first column is all 0 or 1, and its second is not: they look to be in the wrong order. Give the time, and then the event."
        );
        SampleValues.CheckEach(times, time => time >= 0, "The time", "A time cannot be negative. Correct it, or leave the sample out.");
        SampleValues.CheckEach(events, IsEventCode, "The event", "Give 1 for an event, and 0 for a censored time.");
    }

    private static void CheckEntries(double[] times, double[] entries)
    {
        for (var sample = 0; sample < times.Length; sample++)
        {
            if (entries[sample] >= times[sample])
            {
                throw new ArgumentException(
                    $"Sample {sample} (counting from 0) enters at {Text.Number(entries[sample], 6)}, and its time is {Text.Number(times[sample], 6)}, so it is never at risk. Count both from one origin, or leave it out."
                );
            }
        }
    }
}
