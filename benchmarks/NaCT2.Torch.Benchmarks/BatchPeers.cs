using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Benchmarks;

/// <summary>Many outcomes, classes and permutations of one X. Ours is timed as a whole process of the nact2 that NACT2 names.</summary>
internal static class BatchPeers
{
    private const int Training = 1000;
    private const int OutcomeCount = 500;

    public static void Outcomes(string folder)
    {
        var x = Features(folder, "x");
        var signal = x.to(float64)
            .flatten(1)
            .mm(stack(Enumerable.Range(0, OutcomeCount).Select(outcome => Truth(outcome, x.shape[1..])), 1));
        signal = (signal - signal.mean([0])) / signal.std(0);
        var y = signal.Plus(Workloads.Normal(CPU, signal.shape).Times(0.5)).narrow(0, 0, Training);
        double Excess() => (Npy.Load(At(folder, "predictions")) - signal[Training..]).Squared().mean().Read()[0];
        double Ours(int count)
        {
            Peers.Saved(folder, "y.npy", y.narrow(1, 0, count));
            return Fit(folder, "--one-file");
        }

        var (tenth, seconds, excess) = (Ours(OutcomeCount / 10), Ours(OutcomeCount), Excess());
        Console.WriteLine(
            $"{OutcomeCount} outcomes: {seconds:F1} s, {seconds / tenth:F1} times that of {OutcomeCount / 10}; test MSE above the noise {excess:F4}"
        );
        var square = ones([3000, 3000], float32);
        Console.WriteLine(
            $"a float32 product of 3,000 squared runs at {54 / Measure.Seconds(() => square.mm(square).Dispose()):F0} GFLOP/s"
        );
        foreach (var peer in (string[])["ridge", "himalaya"])
        {
            var theirs = SuiteResult.Median([.. Enumerable.Range(0, 3).Select(_ => Peer(folder, peer))]);
            Console.WriteLine(
                $"{peer}: {theirs:F2} s and {Excess():F4}; ours takes {seconds / theirs:F1} times as long, for {excess / Excess():F2} of the MSE"
            );
        }
    }

    public static void Classes(string folder)
    {
        Features(folder, "x");
        var labels = Features(folder, "y")[Training..].to(int64).unsqueeze(1);
        double Loss() => -Npy.Load(At(folder, "predictions")).gather(1, labels).log().mean().Read()[0];
        var (seconds, loss) = (Fit(folder, "--family", "multinomial"), Loss());
        var theirs = Peer(folder, "logistic");
        Console.WriteLine(
            $"ten classes: {seconds:F1} s, log loss {loss:F4}; LogisticRegressionCV {theirs:F1} s, {Loss():F4}; {seconds / theirs:F3} of its time"
        );
    }

    /// <summary>On each two-class task of the suite that has about 100 samples.</summary>
    public static void Permutations(string folder)
    {
        var tasks = SuiteTask.In(Suite.Folder, []);
        foreach (
            var task in tasks.Where(task => task.Family == Family.Binomial && Samples.Map(task.PathOf("x")!).Count is >= 50 and <= 150)
        )
        {
            object[] files = [Path.Combine(folder, "model.npz"), task.PathOf("x")!, task.PathOf("y")!];
            Measure.Output(Measure.Folder("NACT2"), ["fit", .. files[1..], "--family", "binomial", "--out", files[0]]);
            double Seconds(int count) =>
                Measure.Seconds(() => Measure.Output(Measure.Folder("NACT2"), ["permute", .. files, "--permutations", count]), runs: 3);
            var (one, all, x) = (Seconds(1), Seconds(199), Samples.Map(task.PathOf("x")!));
            Console.WriteLine(
                $"{task.Name}, {x.Count} of {Text.Shape(x.Shape)}: one permutation {one:F2} s, 199 {all:F2} s, {all / one:F1} times as long"
            );
        }
    }

    private static string At(string folder, string name) => Path.Combine(folder, name + ".npy");

    /// <summary>Reads an array of the feature maps, and writes its training and test parts.</summary>
    private static Tensor Features(string folder, string name)
    {
        var all = Npy.Load(At(Path.Combine(Measure.Folder("NACT2_DATA"), "features"), name));
        Npy.Save(At(folder, name), all[..Training]);
        Npy.Save(At(folder, "test_" + name), all[Training..]);
        return all;
    }

    /// <summary>One or two terms of random channel weights times a Gaussian bump at a random place, flattened.</summary>
    private static Tensor Truth(int outcome, long[] shape)
    {
        var random = new RandomStream((ulong)outcome + 1);
        Tensor Bump(long size) => Host.Range(size).Plus((1 - size) * random.Uniform()).Squared().Times(-1 / (2 * 1.5 * 1.5)).exp();
        Tensor Term(int _) =>
            einsum(
                "c,i,j->cij",
                Host.Upload([.. Enumerable.Range(0, (int)shape[0]).Select(_ => random.Normal())], CPU),
                Bump(shape[1]),
                Bump(shape[2])
            );
        return Enumerable.Range(0, 1 + (outcome % 2)).Select(Term).Aggregate(Arithmetic.Plus).flatten();
    }

    /// <summary>The seconds of a fit. Its predictions of the test samples are left in the folder.</summary>
    private static double Fit(string folder, params string[] options)
    {
        var (tool, model) = (Measure.Folder("NACT2"), Path.Combine(folder, "model.npz"));
        var seconds = Measure.Seconds(
            () => Measure.Output(tool, ["fit", At(folder, "x"), At(folder, "y"), "--out", model, .. options]),
            runs: 1
        );
        Measure.Output(tool, "predict", model, At(folder, "test_x"), "--out", At(folder, "predictions"));
        return seconds;
    }

    private static double Peer(string folder, string name) => Measure.Program(Peers.Python, Peers.Script("many.py"), name, folder)[0];
}
