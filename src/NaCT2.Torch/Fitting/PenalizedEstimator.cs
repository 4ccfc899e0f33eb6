using NaCT2.Torch.Runtime;

namespace NaCT2.Torch;

/// <summary>The kind of penalty on a comparison method.</summary>
public enum Regularizer
{
    /// <summary>Maximum likelihood.</summary>
    None,

    /// <summary>Half the squared ℓ₂ norm.</summary>
    Ridge,

    /// <summary>The ℓ₁ norm.</summary>
    Lasso,

    /// <summary>α times the lasso, plus 1 − α times the ridge.</summary>
    ElasticNet,

    /// <summary>The smoothly clipped absolute deviation (Fan and Li, 2001): the lasso near 0, and flat from γλ on. Only for <see cref="GlmRegression"/>.</summary>
    Scad,

    /// <summary>The minimax concave penalty (Zhang, 2010), whose slope falls evenly from λ to 0 at γλ. Only for <see cref="GlmRegression"/>.</summary>
    Mcp,
}

/// <summary>A method that minimizes deviance / (2·Σw) + <see cref="Penalty"/> times a <see cref="Regularizer"/>.</summary>
public abstract record PenalizedEstimator : TensorEstimator
{
    private protected PenalizedEstimator() { }

    /// <summary>The kind of penalty. None by default.</summary>
    public Regularizer Regularizer { get; init; }

    /// <summary>The penalty's weight: glmnet's lambda, for X as it is given. Tuned when unset.</summary>
    public double? Penalty { get; init; }

    /// <summary>α, the lasso's share of the elastic net. 0.5 when unset.</summary>
    public double? L1Ratio { get; init; }

    internal bool TunesPenalty => Regularizer != Regularizer.None && Penalty is null;

    internal bool IsConcave => Regularizer is Regularizer.Scad or Regularizer.Mcp;

    internal double LassoShare =>
        Regularizer switch
        {
            Regularizer.Lasso or Regularizer.Scad or Regularizer.Mcp => 1,
            Regularizer.ElasticNet => L1Ratio ?? 0.5,
            _ => 0,
        };

    private protected virtual bool TakesConcave => false;

    private protected void CheckPenalty()
    {
        Require.Defined<Regularizer>(Regularizer);
        Require.That(
            !IsConcave || TakesConcave,
            $"{Method} is not a method: only the vectorized GLM takes SCAD and MCP. Choose another penalty."
        );
        Require.NotNegative(Penalty, "The penalty");
        Require.That(
            Penalty is null || Regularizer != Regularizer.None,
            $"A penalty is set, but {Method} has no regularizer. Choose a ridge or lasso variant, or leave the penalty unset."
        );
        Require.That(
            L1Ratio is null || Regularizer == Regularizer.ElasticNet,
            $"An L1 ratio is set, but {Method} is no elastic net. Choose the elastic net, or leave the ratio unset."
        );
        Require.That(L1Ratio is null or (>= 0 and <= 1), $"The L1 ratio is {Text.Number(L1Ratio)}. Give a number from 0 to 1.");
    }
}
