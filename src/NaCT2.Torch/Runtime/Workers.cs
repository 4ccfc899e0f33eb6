using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;
using System.Runtime.InteropServices;

namespace NaCT2.Torch.Runtime;

/// <summary>Spreads independent work over the threads that the host allows libtorch.</summary>
/// <remarks>
/// libtorch factorizes a batch of small matrices on one core, so several single-threaded workers beat its own threads.
/// Each worker narrows OpenMP and MKL for its own thread only and restores them, which leaves the host's setting alone
/// and makes a nested call run in line. Where those switches are not found, work runs in order on libtorch's threads.
/// </remarks>
internal static unsafe class Workers
{
    private static readonly Lazy<(nint OpenMp, nint Mkl)> Switches = new(FindSwitches);

    [ThreadStatic]
    private static int _reserved;

    /// <summary>How many pieces of work can run at once from this thread.</summary>
    public static int Available(Device device) =>
        device.type == DeviceType.CPU && Switches.Value.OpenMp != 0 ? Math.Max(get_num_threads(), _reserved) : 1;

    /// <summary>Maps 0 … count − 1, each in a dispose scope of its own: a result must hold no tensor.</summary>
    public static T[] Map<T>(int count, Device device, Func<int, T> work, int limit = int.MaxValue)
    {
        var results = new T[count];
        For(count, device, index => results[index] = work(index), limit);
        return results;
    }

    /// <summary>Maps 0 … count − 1 to results that hold tensors. Those that <paramref name="tensors"/> names pass to the caller's scope.</summary>
    public static T[] MapTensors<T>(
        int count,
        Device device,
        Func<int, T> work,
        Func<T, IEnumerable<Tensor?>> tensors,
        int limit = int.MaxValue
    )
    {
        var (results, handed) = (new T[count], new ConcurrentBag<Tensor>());
        using var scope = NewDisposeScope();
        try
        {
            For(
                count,
                device,
                index =>
                {
                    using var own = NewDisposeScope();
                    foreach (var tensor in tensors(results[index] = work(index)).OfType<Tensor>().Where(own.Contains))
                    {
                        handed.Add(own.Detach(tensor));
                    }
                },
                limit
            );
        }
        finally
        {
            scope.Attach(handed);
        }

        scope.MoveToOuter(handed);
        return results;
    }

    public static void For(int count, Device device, Action<int> work, int limit = int.MaxValue)
    {
        void Run(int index)
        {
            using var scope = NewDisposeScope();
            work(index);
        }

        var workers = Math.Min(Math.Min(count, limit), Available(device));
        if (workers <= 1)
        {
            for (var index = 0; index < count; index++)
            {
                Run(index);
            }

            return;
        }

        // Work is handed out in order and what has begun is finished, so the first failure is the same in every run.
        var (next, failures) = (-1, new ConcurrentDictionary<int, Exception>());
        Parallel.For(0, workers, _ =>
        {
            using var oneThread = OneThread();
            while (failures.IsEmpty && Interlocked.Increment(ref next) is var index && index < count)
            {
                try
                {
                    Run(index);
                }
                catch (Exception error)
                {
                    failures[index] = error;
                }
            }
        });
        if (!failures.IsEmpty)
        {
            ExceptionDispatchInfo.Throw(failures[failures.Keys.Min()]);
        }
    }

    /// <summary>Keeps libtorch on the calling thread until disposed of.</summary>
    public static Narrowing OneThread() => Narrow(reserved: 0);

    /// <summary>The same, but <see cref="For"/> may still use all threads. libtorch's own would spin after each call, and take their cores.</summary>
    public static Narrowing Reserve() => Narrow(Available(CPU));

    private static Narrowing Narrow(int reserved)
    {
        // Also runs libtorch's lazy per-thread set-up, which would otherwise undo the narrowing later.
        var openMp = get_num_threads();
        var narrowing = new Narrowing(openMp, Set(1, 1), _reserved);
        _reserved = reserved;
        return narrowing;
    }

    private static int Set(int openMp, int mkl)
    {
        var switches = Switches.Value;
        if (switches.OpenMp != 0)
        {
            ((delegate* unmanaged<int, void>)switches.OpenMp)(openMp);
        }

        return switches.Mkl == 0 ? 0 : ((delegate* unmanaged<int, int>)switches.Mkl)(mkl);
    }

    private static (nint, nint) FindSwitches()
    {
        InitializeDeviceType(DeviceType.CPU);
        return (Find("omp_set_num_threads"), Find("MKL_Set_Num_Threads_Local"));

        static nint Find(string symbol)
        {
            foreach (var name in (string[])["torch_cpu", "libiomp5md"])
            {
                if (
                    NativeLibrary.TryLoad(name, typeof(torch).Assembly, null, out var library)
                    && NativeLibrary.TryGetExport(library, symbol, out var address)
                )
                {
                    return address;
                }
            }

            return 0;
        }
    }

    public sealed class Narrowing(int openMp, int mkl, int reserved) : IDisposable
    {
        public void Dispose()
        {
            Set(openMp, mkl);
            _reserved = reserved;
        }
    }
}
