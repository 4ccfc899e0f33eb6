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
    private const double SmallestDeviationRatio = 1e-8;

    // It keeps the noise finite for a core of zeros.
    private const double SmallestLargestEntry = 1e-30;

    // The estimate moves little from one iteration to the next, so this many share the data's Gram matrix.
    private const int IterationsPerGramMatrix = 16;

    // For each member: n_e, and that plus the samples' total weight.
    private readonly long[] _noiseRows;
    private readonly double[] _augmentedRows;

    private readonly Tensor _noiseResponse;
    private readonly GlmObjective _glm;

    // Gaussian noise rows with a response of 0 take the first, and all others take IRLS with the second.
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
        _augmentedRows = [.. problem.Outcomes.TotalWeight.Read().Zip(_noiseRows, (samples, rows) => samples + rows)];
        var response = settings.NoiseResponse ?? (Likelihood.IsQuadratic ? 0 : 1);
        _noiseResponse = Host.Upload([response], problem.Device);
        _glm = problem.Glm with { Ridge = Ridge is null ? null : problem.OnEntries(Ridge) };
        if (Likelihood.IsQuadratic && response == 0 && _noiseRows.Max() > 0)
        {
            _leastSquares = new LeastSquares(problem, _glm.Ridge);
        }
        else
        {
            _curvature = new StaleCurvature(problem, IterationsPerGramMatrix);
        }
    }

    public override double Work => (double)Problem.Members * Problem.Entries * Problem.Entries * (Problem.Entries + Problem.Samples);

    private Likelihood Likelihood => Problem.Outcomes.Likelihood;

    private NoiseRule Rule => Settings.Noise;

    /// <summary>Whether the noise rows Z are followed by −Z.</summary>
    private bool IsMirrored => Rule.MirrorsGaussian || !Likelihood.IsQuadratic;

    /// <summary>The entries and the fixed terms.</summary>
    private long Features => Problem.Entries + Problem.FixedTerms;

    public override NoiseFit Fit(Tensor[] factors, double[] magnitudes)
    {
        var basis = Basis(factors);
        var noise = _noiseRows.Max() == 0 ? null : Noise(magnitudes);
        var fit = _leastSquares is null ? FitByIrls(basis, noise) : FitByLeastSquares(basis, noise!);
        if (Settings.StopsOnAugmentedFit && Likelihood.IsQuadratic)
        {
            // The authors' scripts stop on the log-likelihood of the augmented fit, which for a Gaussian has the variance estimated.
            return fit with { StoppingLoss = [.. fit.StoppingLoss!.Zip(_augmentedRows, ProfileLoss)] };
        }

        return fit;
    }

    /// <summary>σ = √λ / |ḡ|^(exponent / 2), with |ḡ| floored as the rule says.</summary>
    protected override void ToDeviations(Span<double> magnitudes, NoiseSettings member)
    {
        // In least squares, Z and −Z stand as one block √2·Z.
        var blocks = _leastSquares is not null && IsMirrored ? 2 : 1;
        var scale = Math.Sqrt(member.Lambda!.Value * blocks);
        if (Rule.HasRelativeFloor)
        {
            var largest = ToInverseDeviations(magnitudes, member, SmallestDeviationRatio);
            var smallestDeviation = scale / member.HalfPower(Math.Max(largest, SmallestLargestEntry));
            foreach (ref var value in magnitudes)
            {
                value = smallestDeviation / value;
            }
        }
        else
        {
            var floor = Rule.SmallestEntry;
            foreach (ref var value in magnitudes)
            {
                value = scale / member.HalfPower(Math.Max(value, floor));
            }
        }
    }

    /// <summary>A Gaussian's negative log-likelihood at its best variance, up to a constant, from half its sum of squares.</summary>
    private static double ProfileLoss(double objective, double rows) => rows * Math.Log(Math.Max(objective, 1e-300)) / 2;

    /// <param name="basis">[batch, features, features].</param>
    /// <param name="noise">[batch, n_e, features], or none where all entries are free.</param>
    private NoiseFit FitByIrls(Tensor basis, Tensor? noise)
    {
        var design = new RotatedDesign(Problem.Design, basis);
        var copies = Likelihood.Family == Family.Binomial ? Rule.BinomialCopies : 1;
        var rows = noise is null ? null : new NoiseRows(new Design(noise.mT), Likelihood, _noiseResponse, IsMirrored, copies);
        var curvature = _curvature!.At(LastEta);
        var options = Options with { Curvature = curvature with { Gram = design.Rotate(curvature.Gram!) } };
        var solution = Solve(_glm with { Design = design, Noise = rows }, Problem.Entries, options);
        return Read(design.Unrotate(solution.Coefficients), solution) with
        {
            StoppingLoss = Settings.StopsOnAugmentedFit ? solution.Objective : null,
        };
    }

    /// <param name="basis">[batch, features, features].</param>
    /// <param name="noise">[batch, n_e, features].</param>
    private NoiseFit FitByLeastSquares(Tensor basis, Tensor noise)
    {
        var (core, deviances, penalties) = _leastSquares!.Solve(basis, noise);
        var coefficients = basis.bmm(core).squeeze(2).Read();
        double[]? objectives = null;
        if (Settings.StopsOnAugmentedFit)
        {
            objectives = [.. deviances.Zip(penalties(), (deviance, penalty) => (deviance + penalty) / 2)];
        }

        return new NoiseFit(coefficients, deviances, Unconverged: new bool[Problem.Members], objectives);
    }

    /// <summary>[batch, features, features], which takes a full-size core and the fixed terms to coefficients. Factors of a smaller core are completed.</summary>
    private Tensor Basis(Tensor[] factors)
    {
        var rotation = Modes.Kronecker([.. factors.Select(Tucker.Complete)]);
        if (Problem.FixedTerms == 0)
        {
            return rotation;
        }

        var basis = eye(Features, dtype: float64, device: Problem.Device).repeat(Problem.Members, 1, 1);
        basis.narrow(1, 0, Problem.Entries).narrow(2, 0, Problem.Entries).copy_(rotation);
        return basis;
    }

    /// <summary>E, [batch, n_e, features], with zeros for all that lies outside the core.</summary>
    private Tensor Noise(double[] magnitudes)
    {
        var noise = Draw(_noiseRows, magnitudes);
        if (Rule.LargestDraw is { } largest)
        {
            noise.ClipInPlace(largest);
        }

        if (noise.size(2) == Features)
        {
            return noise;
        }

        var padded = zeros([Problem.Members, noise.size(1), Features], float64, Problem.Device);

        // A smaller core is the leading corner of the full-size one.
        var corner = padded.narrow(2, 0, Problem.Entries).view([Problem.Members, noise.size(1), .. Problem.Shape]);
        for (var mode = 0; mode < Settings.Ranks.Length; mode++)
        {
            corner = corner.narrow(2 + mode, 0, Settings.Ranks[mode]);
        }

        corner.copy_(noise.view(corner.Sizes()));
        return padded;
    }
}
