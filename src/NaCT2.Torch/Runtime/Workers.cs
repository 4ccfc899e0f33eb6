using System.Collections.Concurrent;
using System.Runtime.ExceptionServices;

namespace NaCT2.Torch.Runtime;

/// <summary>Spreads independent work over the threads that the host allows libtorch.</summary>
/// <remarks>
/// libtorch factorizes a batch of small matrices on one core, so several single-threaded workers beat its own threads.
/// Each worker narrows OpenMP and MKL for its own thread only and restores them, which leaves the host's setting alone
/// and makes a nested call run in line. Where those switches are not found, work runs in order on libtorch's threads.
/// </remarks>
internal static class Workers
{
    // The threads that Reserve has taken from libtorch and kept for workers.
    [ThreadStatic]
    private static int _reserved;

    /// <summary>How many pieces of work can run at once from this thread.</summary>
    public static int Available(Device device) =>
        device.type == DeviceType.CPU && ThreadLimits.AreAvailable ? Math.Max(get_num_threads(), _reserved) : 1;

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
        var results = new T[count];

        // A dispose scope belongs to one thread, so the tensors leave the worker's and join the caller's.
        var detached = new ConcurrentBag<Tensor>();
        void RunAndDetach(int index)
        {
            using var workerScope = NewDisposeScope();
            results[index] = work(index);
            foreach (var tensor in tensors(results[index]).OfType<Tensor>().Where(workerScope.Contains))
            {
                detached.Add(workerScope.Detach(tensor));
            }
        }

        using var scope = NewDisposeScope();
        try
        {
            For(count, device, RunAndDetach, limit);
        }
        finally
        {
            // After a failure, this scope disposes of them.
            scope.Attach(detached);
        }

        scope.MoveToOuter(detached);
        return results;
    }

    /// <summary>Runs 0 … count − 1, each in a dispose scope of its own, and no more than <paramref name="limit"/> at once.</summary>
    public static void For(int count, Device device, Action<int> work, int limit = int.MaxValue)
    {
        var workers = Math.Min(Math.Min(count, limit), Available(device));
        if (workers > 1)
        {
            ForInParallel(count, workers, work);
            return;
        }

        for (var index = 0; index < count; index++)
        {
            using var scope = NewDisposeScope();
            work(index);
        }
    }

    /// <summary>Keeps libtorch on the calling thread until disposed of.</summary>
    public static Narrowing OneThread() => new(reserved: 0);

    /// <summary>The same, but <see cref="For"/> may still use all threads. libtorch's own would spin after each call, and take their cores.</summary>
    public static Narrowing Reserve() => new(reserved: Available(CPU));

    /// <summary>Work is handed out in order and what has begun is finished, so the first failure is the same in every run.</summary>
    private static void ForInParallel(int count, int workers, Action<int> work)
    {
        var lastTaken = -1;
        var failures = new ConcurrentDictionary<int, Exception>();
        Parallel.For(0, workers, _ =>
        {
            using var oneThread = OneThread();
            while (failures.IsEmpty)
            {
                var index = Interlocked.Increment(ref lastTaken);
                if (index >= count)
                {
                    return;
                }

                try
                {
                    using var scope = NewDisposeScope();
                    work(index);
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

    /// <summary>Limits libtorch to the calling thread, and restores the earlier limits when it is disposed of.</summary>
    public sealed class Narrowing : IDisposable
    {
        private readonly int _previousOpenMp;
        private readonly int _previousMkl;
        private readonly int _previousReserved;

        public Narrowing(int reserved)
        {
            // This also runs libtorch's lazy set-up of the thread, which would otherwise undo the narrowing later.
            _previousOpenMp = get_num_threads();
            ThreadLimits.SetOpenMp(1);
            _previousMkl = ThreadLimits.SetMkl(1);
            _previousReserved = _reserved;
            _reserved = reserved;
        }

        public void Dispose()
        {
            ThreadLimits.SetOpenMp(_previousOpenMp);
            ThreadLimits.SetMkl(_previousMkl);
            _reserved = _previousReserved;
        }
    }
}
