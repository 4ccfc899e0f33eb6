using NaCT2.Torch.Algebra;
using NaCT2.Torch.Families;
using NaCT2.Torch.Runtime;
using NaCT2.Torch.Solvers;

namespace NaCT2.Torch.Methods.Na0ct2;

/// <summary>The penalty form: fit the GLM with n_e noise rows appended, at a cost of O(p³).</summary>
/// <remarks>It solves in the core's basis, where the noise rows are E itself and their huge columns stay apart from the rest.</remarks>
internal sealed class PenaltyStep : NoiseStep
{
    // Beyond this ratio between noise columns, the data's share of the Hessian is lost to rounding.
    private const double SmallestFreedom = 1e-8;

    private readonly long[] _noiseRows;
    private readonly double[] _rows;
    private readonly Tensor _response;
    private readonly GlmObjective _glm;
    private readonly LeastSquares? _leastSquares;
    private readonly StaleCurvature? _curvature;

    public PenaltyStep(
        DenseProblem problem,
        Tensor start,
        NoiseSettings[] members,
        IDraws draws,
        LoopSettings settings,
        CancellationToken cancellation
    )
        : base(problem, start, members, draws, settings, cancellation)
    {
        _noiseRows = [.. members.Select(member => settings.Ranks.Product() - member.FreeEntries)];
        _rows = [.. problem.Outcomes.TotalWeight.Read().Zip(_noiseRows, (samples, rows) => samples + rows)];
        var response = settings.NoiseResponse ?? (Likelihood.IsQuadratic ? 0 : 1);
        _response = Host.Upload([response], problem.Device);
        _glm = problem.Glm with { Ridge = Ridge is null ? null : problem.OnEntries(Ridge) };
        if (Likelihood.IsQuadratic && response == 0 && _noiseRows.Max() > 0)
        {
            _leastSquares = new LeastSquares(problem, _glm.Ridge);
        }
        else
        {
            _curvature = new StaleCurvature(problem, every: 16);
        }
    }

    public override double Work => (double)Problem.Members * Problem.Entries * Problem.Entries * (Problem.Entries + Problem.Samples);

    private Likelihood Likelihood => Problem.Outcomes.Likelihood;

    private NoiseRule Rule => Settings.Noise;

    private bool IsMirrored => Rule.MirrorsGaussian || !Likelihood.IsQuadratic;

    public override NoiseFit Fit(Tensor[] factors, double[] magnitude)
    {
        var (basis, noise) = (Basis(factors), _noiseRows.Max() == 0 ? null : Noise(magnitude));
        var fit = _leastSquares is null ? FitByIrls(basis, noise) : FitByLeastSquares(basis, noise!);

        // The scripts stop on the log-likelihood of the augmented fit, which for a Gaussian has the variance estimated.
        return Settings.StopsOnAugmentedFit && Likelihood.IsQuadratic
            ? fit with
            {
                StoppingLoss = [.. fit.StoppingLoss!.Zip(_rows, (objective, rows) => rows * Math.Log(Math.Max(objective, 1e-300)) / 2)],
            }
            : fit;
    }

    protected override void ToDeviations(Span<double> core, NoiseSettings member)
    {
        // In least squares, Z and −Z stand as one block √2·Z.
        var scale = Math.Sqrt(member.Lambda!.Value * (_leastSquares is not null && IsMirrored ? 2 : 1));
        if (Rule.HasRelativeFloor)
        {
            scale /= member.HalfPower(Math.Max(ToFreedom(core, member, SmallestFreedom), 1e-30));
        }

        var (isFreedom, smallest) = (Rule.HasRelativeFloor, Rule.SmallestEntry);
        foreach (ref var value in core)
        {
            value = scale / (isFreedom ? value : member.HalfPower(Math.Max(value, smallest)));
        }
    }

    private NoiseFit FitByIrls(Tensor basis, Tensor? noise)
    {
        var design = new RotatedDesign(Problem.Design, basis);
        var copies = Likelihood.Family == Family.Binomial ? Rule.BinomialCopies : 1;
        var rows = noise is null ? null : new NoiseRows(new Design(noise.mT), Likelihood, _response, IsMirrored, copies);
        var curvature = _curvature!.At(LastEta);
        var options = Options with { Curvature = curvature with { Gram = design.Rotate(curvature.Gram!) } };
        var solution = Solve(_glm with { Design = design, Noise = rows }, Problem.Entries, options);
        return Read(design.Unrotate(solution.Coefficients), solution) with
        {
            StoppingLoss = Settings.StopsOnAugmentedFit ? solution.Objective : null,
        };
    }

    private NoiseFit FitByLeastSquares(Tensor basis, Tensor noise)
    {
        var (core, deviances, penalties) = _leastSquares!.Solve(basis, noise);
        return new NoiseFit(
            basis.bmm(core).squeeze(2).Read(),
            deviances,
            new bool[Problem.Members],
            Settings.StopsOnAugmentedFit ? [.. deviances.Zip(penalties(), (deviance, penalty) => (deviance + penalty) / 2)] : null
        );
    }

    /// <summary>Takes a full-size core and the fixed terms to coefficients. Factors of a smaller core are completed.</summary>
    private Tensor Basis(Tensor[] factors)
    {
        var rotation = Modes.Kronecker([.. factors.Select(Tucker.Complete)]);
        if (Problem.FixedTerms == 0)
        {
            return rotation;
        }

        var basis = eye(Problem.Entries + Problem.FixedTerms, dtype: float64, device: Problem.Device).repeat(Problem.Members, 1, 1);
        basis.narrow(1, 0, Problem.Entries).narrow(2, 0, Problem.Entries).copy_(rotation);
        return basis;
    }

    /// <summary>E, [batch, n_e, entries + fixed terms], with zeros for all that lies outside the core.</summary>
    private Tensor Noise(double[] magnitude)
    {
        var noise = Draw(_noiseRows, magnitude);
        if (Rule.LargestDraw is { } largest)
        {
            noise.ClipInPlace(largest);
        }

        if (noise.size(2) == Problem.Entries + Problem.FixedTerms)
        {
            return noise;
        }

        var padded = zeros([Problem.Members, noise.size(1), Problem.Entries + Problem.FixedTerms], float64, Problem.Device);
        var full = padded.narrow(2, 0, Problem.Entries).view([Problem.Members, noise.size(1), .. Problem.Shape]);
        var corner = Settings.Ranks.Index().Aggregate(full, (part, rank) => part.narrow(2 + rank.Index, 0, rank.Item));
        corner.copy_(noise.view(corner.Sizes()));
        return padded;
    }
}
