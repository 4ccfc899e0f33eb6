using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Ridge;

/// <summary>Where a trial stands after a round.</summary>
internal enum Standing
{
    Open,
    Solved,

    /// <summary>It is too far behind another trial to be worth finishing.</summary>
    Abandoned,
}

/// <param name="Penalty">The one that the trial would take now.</param>
/// <param name="Standing">Whether its members are solved at that penalty.</param>
/// <param name="Loss">Its held-out loss, if it was scored.</param>
internal sealed record Verdict(double Penalty, Standing Standing, double Loss = double.PositiveInfinity);

/// <summary>The solutions of some trials.</summary>
/// <param name="Duals">[trials × members, width] in float64.</param>
/// <param name="Verdicts">One for each trial. One that is still open has run out of steps.</param>
internal sealed record RidgeSolutions(Tensor Duals, Verdict[] Verdicts);

/// <summary>Trials whose members each solve (H + λ·Σ⁻¹)·B = −gradient. Its tensors belong to the scope in which it is made.</summary>
internal interface IRidgeProblem
{
    int Trials { get; }

    IRidgeSystem System { get; }

    /// <summary>The dual vectors of minus the gradient, [members, 1, width] in float64.</summary>
    Tensor Descent();

    /// <summary>Chooses each trial's penalty on the basis so far, and tells whether it needs more steps.</summary>
    /// <param name="basis">The basis.</param>
    /// <param name="isLastRound">Whether it can get no more, so that its penalty will be used.</param>
    Verdict[] Judge(Lanczos basis, bool isLastRound);

    IRidgeProblem Only(int[] trials);
}

/// <summary>Extends a <see cref="Lanczos"/> basis until each trial is solved. A trial ends in its own round, and so has the same solution in any company.</summary>
internal static class LanczosRounds
{
    // With a ridge that suits real data, most trials are solved within twice this.
    private const int FirstSteps = 12;

    // Each later round adds this share of the steps so far. Judging a round costs as much as several steps.
    private const double Growth = 0.5;

    // Orthogonalizing costs the square of the steps, and beyond this takes minutes.
    private const int MostSteps = 1500;

    /// <param name="problem">The trials.</param>
    /// <param name="room">The bytes that the basis may take. Trials that need more together are solved again one by one.</param>
    /// <param name="cancellation">Checked in each round.</param>
    public static RidgeSolutions Solve(IRidgeProblem problem, long room, CancellationToken cancellation)
    {
        using var scope = NewDisposeScope();
        var descent = problem.Descent();
        var device = descent.device;
        var membersPerTrial = (int)descent.size(0) / problem.Trials;
        var duals = zeros([problem.Trials, membersPerTrial, descent.size(2)], float64, device);
        var verdicts = new Verdict[problem.Trials];
        var basis = new Lanczos(problem.System, descent);

        // The trials of the current problem, by their places in the first, and those of them that need more steps.
        int[] places = [.. Enumerable.Range(0, problem.Trials)];
        var open = places;
        while (open.Length > 0)
        {
            cancellation.ThrowIfCancellationRequested();
            var steps = basis.Steps == 0 ? FirstSteps : (int)Math.Ceiling(Growth * basis.Steps);
            var affordable = (int)Math.Min(room / (2 * basis.BytesPerStep), MostSteps) - basis.Steps;
            if (affordable <= steps && places.Length > 1)
            {
                foreach (var trial in open)
                {
                    var alone = Solve(problem.Only([trial]), room, cancellation);
                    duals.select(0, places[trial]).copy_(alone.Duals);
                    verdicts[places[trial]] = alone.Verdicts[0];
                }

                break;
            }

            basis.Extend(problem.System, basis.Steps == 0 ? steps : Math.Min(steps, affordable));
            var isLastRound = places.Length == 1 && affordable <= steps;
            var judged = problem.Judge(basis, isLastRound);
            var ended = Array.FindAll(open, trial => isLastRound || judged[trial].Standing != Standing.Open);
            if (ended.Length > 0)
            {
                using var round = NewDisposeScope();
                var solutions = basis.DualsAt(judged.SelectMany(verdict => Enumerable.Repeat(verdict.Penalty, membersPerTrial)));
                var positions = Host.Indices([.. ended, .. ended.Select(trial => places[trial])], device).view(2, -1);
                var finished = solutions.view(places.Length, membersPerTrial, -1).index_select(0, positions.select(0, 0));
                duals.index_copy_(0, positions.select(0, 1), finished);
            }

            foreach (var trial in ended)
            {
                verdicts[places[trial]] = judged[trial];
            }

            // A GPU takes no longer for the trials that have ended, and would for the calls that remove them.
            open = [.. open.Except(ended)];
            if (open.Length > 0 && ended.Length > 0 && device.type == DeviceType.CPU)
            {
                basis.KeepOnly([.. open.SelectMany(trial => Enumerable.Range(trial * membersPerTrial, membersPerTrial))]);
                problem = problem.Only(open);
                places = Array.ConvertAll(open, trial => places[trial]);
                open = [.. Enumerable.Range(0, places.Length)];
            }
        }

        return new RidgeSolutions(scope.MoveToOuter(duals.flatten(0, 1)), verdicts);
    }
}
