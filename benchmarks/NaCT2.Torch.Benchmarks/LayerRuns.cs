using System.Diagnostics;
using TorchSharp.Modules;

namespace NaCT2.Torch.Benchmarks;

/// <summary>TuckerLinear beside nn.Linear, on a network's feature maps.</summary>
internal static class LayerRuns
{
    private const int Steps = 2000;
    private const int BatchSize = 64;
    private const int FreeEntries = 950;

    private static readonly long[] Shape = [32, 7, 7];
    private static readonly long[] Ranks = [16, 5, 5];

    public static OrderedDictionary<string, Action<string>> All { get; } =
        new() { ["accuracy"] = _ => Accuracy(), ["speed"] = _ => Speed() };

    private static void Accuracy()
    {
        var (x, y) = Features();
        (double Accuracy, long Parameters) Scored(nn.Module<Tensor, Tensor> head) =>
            (
                head.call(head is Linear ? x[1].flatten(1) : x[1]).argmax(1).eq(y[1]).to(float64).mean().item<double>(),
                (head as TuckerLinear)?.NonZeroParameters ?? head.parameters().Sum(parameter => parameter.numel())
            );
        var rows = Enumerable
            .Range(0, 5)
            .Select(seed =>
            {
                manual_seed(seed);
                var (dense, head) = (nn.Linear(1568, 10), new TuckerLinear(Shape, 10, Ranks));
                Train(dense, x[0].flatten(1), y[0]);
                Train(head, x[0], y[0]);
                return new[]
                {
                    Scored(dense),
                    Scored(head),
                    Scored(TuckerLinear.Compress(dense, Shape, Ranks, null, x[0], FreeEntries)),
                    Scored(TuckerLinear.Compress(dense, Shape, Ranks, freeEntries: FreeEntries)),
                };
            })
            .ToArray();
        foreach (var (at, name) in ((string[])["dense", "trained", "compressed", "compressed without inputs"]).Index())
        {
            Console.WriteLine(
                $"{name}: median accuracy {SuiteResult.Median([.. rows.Select(row => row[at].Accuracy)]):P1}, {rows.Max(row => row[at].Parameters)} parameters"
            );
        }

        foreach (var ranks in (long[]?[])[null, [8, 3, 3]])
        {
            using var model = new Na0ct2Regression { Family = Family.Multinomial, Ranks = ranks }.Fit(x[0], y[0]);
            var (accuracy, parameters) = Scored(model.ToModule(float32));
            Console.WriteLine($"fitted{(ranks is null ? "" : " at ranks 8, 3, 3")}: accuracy {accuracy:P1}, {parameters} parameters");
        }
    }

    private static void Speed()
    {
        var (x, y) = Features();
        var (dense, layer) = (nn.Sequential(nn.Flatten(), nn.Linear(1568, 10)), new TuckerLinear(Shape, 10, Ranks));
        using var model = new Na0ct2Regression { Family = Family.Multinomial }.Fit(x[0], y[0]);
        var linear = (Linear)dense[1];
        foreach (
            var (name, head, samples) in from one in new[]
            {
                ("the layer", layer),
                ("a fitted model's module", model.ToModule(float32, linearPredictor: true)),
            }
                                         from count in (int[])[1, 256]
                                         select (one.Item1, one.Item2, count)
        )
        {
            using var noGradients = no_grad();
            var (maps, rows) = (x[0][..samples], x[0][..samples].flatten(1));
            head.eval();
            Compare($"a call of {name} on {samples}", () => head.call(maps).Dispose(), () => linear.call(rows).Dispose());
        }

        layer.train();
        var (batch, labels) = (x[0][..BatchSize], y[0][..BatchSize]);
        Compare(
            "a training step",
            Stepper(layer, () => (batch, labels), 1_000_000).Invoke,
            Stepper(dense, () => (batch, labels), 0).Invoke
        );
        var (large, classes) = (randn([BatchSize, 512, 7, 7]), randint(1000, [BatchSize]));
        Compare(
            "a training step on 512 × 7 × 7 with 1,000 outputs, at ranks 64, 3, 3",
            Stepper(new TuckerLinear([512, 7, 7], 1000, [64, 3, 3]), () => (large, classes), 1_000_000),
            Stepper(nn.Sequential(nn.Flatten(), nn.Linear(25088, 1000)), () => (large, classes), 0)
        );
    }

    /// <summary>The median over several turns, in which the two alternate.</summary>
    private static void Compare(string what, Action ours, Action dense)
    {
        static double Microseconds(Action work)
        {
            var (clock, calls) = (Stopwatch.StartNew(), 0);
            for (; clock.ElapsedMilliseconds < 200; calls++)
            {
                work();
            }

            return clock.Elapsed.TotalMicroseconds / calls;
        }

        var turns = Enumerable.Range(0, 9).Select(_ => (Ours: Microseconds(ours), Dense: Microseconds(dense))).ToArray();
        var (own, other) = (
            SuiteResult.Median([.. turns.Select(turn => turn.Ours)]),
            SuiteResult.Median([.. turns.Select(turn => turn.Dense)])
        );
        Console.WriteLine($"{what}: {own:F1} µs; Linear {other:F1} µs; {own / other:F2} times as long");
    }

    private static void Train(nn.Module<Tensor, Tensor> head, Tensor x, Tensor y)
    {
        var step = Stepper(
            head,
            () => randint(x.size(0), [BatchSize]) is var batch ? (nn.functional.dropout(x[batch], 0.3), y[batch]) : default,
            Steps
        );
        Array.ForEach(new int[Steps], _ => step());
    }

    /// <summary>One step of Adam whose rate falls along a cosine. A Tucker layer's sparsifier takes part in it.</summary>
    private static Action Stepper(nn.Module<Tensor, Tensor> head, Func<(Tensor X, Tensor Y)> batch, int steps)
    {
        // Each head has the decay that did best for it in cross-validation on the training samples.
        var optimizer = optim.Adam(head.parameters(), 0.01, weight_decay: head is TuckerLinear ? 1e-2 : 1e-3);
        var schedule = optim.lr_scheduler.CosineAnnealingLR(optimizer, Math.Max(steps, Steps));
        var sparsifier = head is TuckerLinear layer ? new CoreSparsifier(layer, FreeEntries, steps) : null;

        // A run that is timed starts where the noise is at work.
        sparsifier?.get_buffer("steps")!.fill_(steps > Steps ? steps / 5 : 0);
        return () =>
        {
            using var scope = NewDisposeScope();
            var (x, y) = batch();
            optimizer.zero_grad();
            nn.functional.cross_entropy(head.call(x), y).backward();
            optimizer.step();
            schedule.step();
            sparsifier?.Step();
        };
    }

    /// <summary>The first 1,000 samples and the rest, centred on the first.</summary>
    private static (Tensor[] X, Tensor[] Y) Features()
    {
        Tensor Load(string name) => Npy.Load(Path.Combine(Measure.Folder("NACT2_DATA"), "features", name));
        var x = Load("x.npy").to(float32);
        return ((x - x[..1000].mean([0])).split(1000), Load("y.npy").to(int64).split(1000));
    }
}
