namespace NaCT2.Torch.Solvers;

/// <summary>Minimizes a quadratic model of a <see cref="GlmObjective"/> whose Hessian is fixed.</summary>
internal interface INewtonSystem
{
    /// <summary>What must stay alive for as long as the system is used.</summary>
    IEnumerable<Tensor?> Tensors { get; }

    /// <summary>What to subtract from the coefficients to reach the model's minimum, [batch, features].</summary>
    /// <param name="gradient">Of the smooth terms, [batch, features].</param>
    /// <param name="coefficients">Where it was taken, [batch, features].</param>
    Tensor Solve(Tensor gradient, Tensor coefficients);
}
