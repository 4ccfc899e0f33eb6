using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Runtime;
using TensorPrimitives = System.Numerics.Tensors.TensorPrimitives;

namespace NaCT2.Torch.Benchmarks;

/// <summary>The engine's own numeric loops against the same work by libtorch and by TensorPrimitives, on one thread.</summary>
/// <remarks>A loop stays in the engine only if it beats libtorch here. libtorch's operands are tensors already, so it pays for no copy.</remarks>
internal static class Loops
{
    private const int Rounds = 7;
    private const double SecondsPerRound = 0.02;
    private const double WarmUpSeconds = 0.2;

    /// <summary>The processor's time, which does not run while another process has the core.</summary>
    private static double Now => Environment.CpuUsage.TotalTime.TotalSeconds;

    public static void Run()
    {
        using var oneThread = Workers.OneThread();
        LargeArrays.KeepFreedMemory();
        foreach (var length in (int[])[64, 1000, 100_000])
        {
            VectorOperations(length);
        }

        foreach (var type in (ScalarType[])[float32, float64])
        {
            foreach (var (rows, columns) in ((int, int)[])[(300, 64), (2000, 64), (300, 256), (1000, 256), (1000, 16_384)])
            {
                ProductsWithFewVectors(vectors: 5, rows, columns, type);
            }

            foreach (var vectors in (int[])[2, 3, 4, 6, 10])
            {
                ProductsWithFewVectors(vectors, rows: 1000, columns: 4096, type);
            }
        }

        foreach (var columns in (int[])[2, 4])
        {
            ThinProducts(columns);
        }

        foreach (var type in (ScalarType[])[uint8, int16, float32, float64])
        {
            TransposingCopy(type);
        }

        NormalDraws();
        Widening();
    }

    private static void VectorOperations(int length)
    {
        using var scope = NewDisposeScope();
        var x = Workloads.Normal(CPU, length);
        var y = x.flip(0);
        var w = x.Magnitude();
        var xs = x.Read();
        var ys = y.Read();
        var ws = w.Read();
        var products = new double[length];
        using Scalar factor = 1e-9;

        Compare($"dot of {length}", () => Spans.Dot(xs, ys), () => Read(x.dot(y)), () => TensorPrimitives.Dot<double>(xs, ys));
        Compare(
            $"weighted dot of {length}",
            () => Spans.Dot(xs, ys, ws),
            () =>
            {
                using var product = x * y;
                Read(product.dot(w));
            },
            () =>
            {
                TensorPrimitives.Multiply<double>(xs, ys, products);
                TensorPrimitives.Dot<double>(products, ws);
            }
        );
        Compare(
            $"y += a·x of {length}",
            () => Spans.AddScaled(ys, 1e-9, xs),
            () => y.add_(x, factor),
            () => TensorPrimitives.MultiplyAdd<double>(xs, 1e-9, ys, ys)
        );
    }

    private static void ProductsWithFewVectors(int vectors, int rows, int columns, ScalarType type)
    {
        using var scope = NewDisposeScope();
        var matrix = Workloads.Normal(CPU, rows, columns).to(type);
        var wide = Workloads.Normal(CPU, vectors, columns).to(type);
        var tall = Workloads.Normal(CPU, vectors, rows).to(type);
        var sizes = $"{rows} × {columns} {type}, {vectors} vectors";
        Compare($"Xβ, {sizes}", Scoped(() => FewVectors.DotsByKernel(wide, matrix)), Scoped(() => wide.mm(matrix.t())));
        Compare($"Xᵀr, {sizes}", Scoped(() => FewVectors.SumsByKernel(tall, matrix)), Scoped(() => tall.mm(matrix)));
    }

    private static void ThinProducts(int columns)
    {
        const int Side = 64;
        using var scope = NewDisposeScope();
        var volumes = Workloads.Normal(CPU, 32, Side, Side, Side).to(float32);
        var factor = Workloads.Normal(CPU, columns, Side).to(float32);
        foreach (var (mode, after) in ((int[])[Side * Side, Side, 1]).Index())
        {
            var block = volumes.view(-1, Side, after);
            Compare(
                $"mode {mode} of 32 × {Side}³ times {columns} columns",
                Scoped(() => ThinProduct.Write(block, factor, empty([block.size(0), columns, after], float32, CPU))),
                Scoped(() => after == 1 ? block.squeeze(2).mm(factor.t()) : factor.expand(block.size(0), -1, -1).bmm(block))
            );
        }
    }

    private static void TransposingCopy(ScalarType type)
    {
        using var scope = NewDisposeScope();
        var source = ones([64, 64, 1024], type, CPU);
        var target = empty([1024, 64, 64], type, CPU).ReverseAxes();
        Compare($"reversing the axes of 64 × 64 × 1024 {type}", () => TiledCopy.Into(target, source), () => target.copy_(source));
    }

    private static void NormalDraws()
    {
        using var scope = NewDisposeScope();
        var draws = empty([10_000], float64, CPU);
        var random = new RandomStream(1);
        Compare("10000 normal draws", () => random.FillNormal(draws.Span<double>()), () => draws.normal_());
    }

    /// <summary>TorchSharp has no uint16, so libtorch reads int16 and masks the sign away.</summary>
    private static void Widening()
    {
        const int Count = 1 << 20;
        using var scope = NewDisposeScope();
        var file = new MemoryStream(new byte[2 * Count]);
        var narrow = empty([Count], int16, CPU);
        var wide = empty([Count], int32, CPU);
        var lowBits = tensor(0xFFFF, int32, CPU);

        Action AfterRewinding(Action read) =>
            () =>
            {
                file.Position = 0;
                read();
            };

        Compare(
            $"reading {Count} uint16 as int32",
            AfterRewinding(() => new StoredType('u', 2).Fill(file, wide.bytes, "file")),
            AfterRewinding(() =>
            {
                file.ReadExactly(narrow.bytes);
                wide.copy_(narrow).bitwise_and_(lowBits);
            }),
            AfterRewinding(() =>
            {
                file.ReadExactly(narrow.bytes);
                TensorPrimitives.ConvertTruncating<ushort, uint>(narrow.Span<ushort>(), wide.Span<uint>());
            })
        );
    }

    private static void Read(Tensor number)
    {
        using (number)
        {
            number.item<double>();
        }
    }

    private static Action Scoped(Func<Tensor> work) =>
        () =>
        {
            using var scope = NewDisposeScope();
            work();
        };

    /// <summary>Prints the loop's time, and the others' as multiples of it. They take turns, and each counts by its best round, which other processes disturb least.</summary>
    private static void Compare(string name, Action loop, Action libtorch, Action? primitives = null)
    {
        Action[] contenders = primitives is null ? [loop, libtorch] : [loop, libtorch, primitives];
        var calls = Array.ConvertAll(contenders, WarmUp);
        var best = Array.ConvertAll(contenders, _ => double.MaxValue);
        for (var round = 0; round < Rounds; round++)
        {
            foreach (var (index, contender) in contenders.Index())
            {
                best[index] = Math.Min(best[index], SecondsPerCall(contender, calls[index]));
            }
        }

        var byPrimitives = primitives is null ? "" : $"; TensorPrimitives {best[2] / best[0]:F2}";
        Console.WriteLine($"{name}: {1e6 * best[0]:0.###} µs; libtorch takes {best[1] / best[0]:F2} times as long{byPrimitives}");
    }

    /// <summary>Runs the work until the JIT compiler has optimized it, and gives the number of calls that fill a round.</summary>
    private static int WarmUp(Action work)
    {
        var start = Now;
        var calls = 1;
        while (Now - start < WarmUpSeconds)
        {
            if (calls * SecondsPerCall(work, calls) < SecondsPerRound)
            {
                calls *= 2;
            }
        }

        return calls;
    }

    private static double SecondsPerCall(Action work, int calls)
    {
        var start = Now;
        for (var call = 0; call < calls; call++)
        {
            work();
        }

        return (Now - start) / calls;
    }
}
