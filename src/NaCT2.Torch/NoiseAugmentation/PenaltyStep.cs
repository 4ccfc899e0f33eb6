namespace NaCT2.Torch;

/// <summary>The penalty form: fit the GLM with n_e noise rows appended, at a cost of O(p³).</summary>
/// <remarks>It solves in the core's basis, where the noise rows are E itself and their huge columns stay apart from the rest.</remarks>
internal sealed class PenaltyStep : NoiseStep
{
    private const double PublishedSmallestEntry = 1e-6;
    private const double PublishedLargestDraw = 1e6;

    // Beyond this ratio between noise columns, the data's share of the Hessian is lost to rounding.
    private const double SmallestFreedom = 1e-8;

    private readonly IDraws _draws;
    private readonly long[] _noiseRows;
    private readonly Tensor _rootLambda;
    private readonly Tensor _response;
    private readonly Tensor _rows;
    private readonly Tensor? _ridge;
    private readonly StaleCurvature _curvature;

    public PenaltyStep(
        Problem problem,
        Tensor start,
        NoiseSettings[] members,
        IDraws draws,
        LoopSettings settings,
        CancellationToken cancellation
    )
        : base(problem, start, members, settings, cancellation)
    {
        (_draws, _noiseRows) = (draws, [.. members.Select(member => settings.Ranks.Product() - member.FreeEntries)]);
        _rootLambda = Host.Column(members.Select(member => Math.Sqrt(member.Lambda!.Value)), problem.Device);
        _response = Host.Upload([settings.NoiseResponse ?? (Likelihood.IsQuadratic ? 0 : 1)], problem.Device);
        _rows = problem.Outcomes.TotalWeight.squeeze(1).Plus(Host.Upload([.. _noiseRows.Select(rows => (double)rows)], problem.Device));
        _ridge = Ridge is null ? null : problem.OnEntries(Ridge);
        _curvature = new StaleCurvature(problem, every: 16);
    }

    private Likelihood Likelihood => Problem.Outcomes.Likelihood;

    private bool IsPublished => Settings.Preset == Preset.Published;

    public override NoiseFit Fit(Tensor[] factors, Tensor magnitude)
    {
        var design = new RotatedDesign(Problem.Design, Basis(factors));
        var noise =
            _noiseRows.Max() == 0
                ? null
                : new NoiseRows(
                    new Design(Noise(magnitude).mT),
                    Likelihood,
                    _response,
                    Mirrored: !(IsPublished && Likelihood.IsQuadratic),
                    Copies: IsPublished && Likelihood.Family == Family.Binomial ? 2 : 1
                );
        var curvature = _curvature.At(LastEta);
        var solution = Solve(
            new Glm(design, Problem.Outcomes) { Noise = noise, Ridge = _ridge },
            Problem.Entries,
            Options with
            {
                Curvature = curvature with { Gram = design.Rotate(curvature.Gram!) },
            }
        );

        // The scripts stop on the log-likelihood of the augmented fit, which for a Gaussian has the variance estimated.
        var objective = solution.Point.Objective;
        var stoppingLoss =
            !IsPublished ? null
            : Likelihood.IsQuadratic ? (objective.AtLeast(1e-300).log() * _rows).Times(0.5)
            : objective;
        return new NoiseFit(design.Unrotate(solution.Coefficients), Deviance(solution), solution.Unconverged, stoppingLoss);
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
    private Tensor Noise(Tensor magnitude)
    {
        var inverseDeviation = Settings.Preset switch
        {
            Preset.Published => magnitude.AtLeast(PublishedSmallestEntry).pow(HalfExponent),
            Preset.Printed => magnitude.pow(HalfExponent),
            _ => Freedom(magnitude, SmallestFreedom) * magnitude.amax([1], keepdim: true).AtLeast(1e-30).pow(HalfExponent),
        };
        var noise = _draws.Next(_noiseRows, magnitude.shape[1]).mul_((_rootLambda / inverseDeviation).unsqueeze(1));
        if (IsPublished)
        {
            noise.ClipInPlace(PublishedLargestDraw);
        }

        if (noise.shape[2] == Problem.Entries + Problem.FixedTerms)
        {
            return noise;
        }

        var padded = zeros([Problem.Members, noise.shape[1], Problem.Entries + Problem.FixedTerms], float64, Problem.Device);
        var full = padded.narrow(2, 0, Problem.Entries).view([Problem.Members, noise.shape[1], .. Problem.Shape]);
        var corner = Settings.Ranks.Index().Aggregate(full, (part, rank) => part.narrow(2 + rank.Index, 0, rank.Item));
        corner.copy_(noise.view(corner.shape));
        return padded;
    }
}
