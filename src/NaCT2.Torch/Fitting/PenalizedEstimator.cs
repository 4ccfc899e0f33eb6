using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>A method that minimizes deviance / (2·Σw) + <see cref="Penalty"/> times a <see cref="Regularizer"/>.</summary>
public abstract record PenalizedEstimator : TensorEstimator
{
    private const double DefaultL1Ratio = 0.5;

    private protected PenalizedEstimator() { }

    /// <summary>The kind of penalty. None by default.</summary>
    public Regularizer Regularizer { get; init; }

    /// <summary>The penalty's weight: glmnet's lambda, for X as it is given. Tuned when unset.</summary>
    public double? Penalty { get; init; }

    /// <summary>α, the lasso's share of the elastic net. 0.5 when unset.</summary>
    public double? L1Ratio { get; init; }

    internal bool TunesPenalty => Regularizer != Regularizer.None && Penalty is null;

    internal bool IsConcave => Regularizer is Regularizer.Scad or Regularizer.Mcp;

    /// <summary>α: the share of the penalty that is on the ℓ₁ norm. The rest is on the ridge.</summary>
    internal double LassoShare =>
        Regularizer switch
        {
            Regularizer.Lasso or Regularizer.Scad or Regularizer.Mcp => 1,
            Regularizer.ElasticNet => L1Ratio ?? DefaultL1Ratio,
            _ => 0,
        };

    /// <summary>Whether the method can be fitted under SCAD and MCP.</summary>
    private protected virtual bool TakesConcave => false;

    private protected void CheckPenalty()
    {
        Require.Defined<Regularizer>(Regularizer);
        Require.That(
            !IsConcave || TakesConcave,
            $"{Method} is not a method: only the vectorized GLM takes SCAD and MCP. Choose another penalty."
        );
        Require.NotNegative(Penalty, "`Penalty`");
        Require.That(
            Penalty is null || Regularizer != Regularizer.None,
            $"`Penalty` is set, but {Method} has no regularizer. Choose a ridge or lasso variant, or leave it unset."
        );
        Require.That(
            L1Ratio is null || Regularizer == Regularizer.ElasticNet,
            $"`L1Ratio` is set, but {Method} is no elastic net. Choose the elastic net, or leave it unset."
        );
        Require.That(L1Ratio is null or (>= 0 and <= 1), $"`L1Ratio` is {Text.Number(L1Ratio)}. Give a number from 0 to 1.");
    }
}
