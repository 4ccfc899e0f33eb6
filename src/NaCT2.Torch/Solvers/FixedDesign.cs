namespace NaCT2.Torch.Solvers;

/// <summary>The intercept and the covariates of a batch. Each output has its own coefficients for the same features.</summary>
/// <param name="Features">[sets, features, samples]. Each run of batch / sets consecutive members shares one set.</param>
/// <param name="Outputs">The classes or joint responses; otherwise 1.</param>
internal sealed record FixedDesign(Tensor Features, int Outputs)
{
    /// <summary>The coefficients of one member: the features of one output after another.</summary>
    public long Terms => Outputs * Features.size(1);

    /// <summary>[batch, terms] to [batch, rows], or [batch, count, terms] to [batch, count, rows].</summary>
    public Tensor Predict(Tensor terms) => Multiply(terms, Features);

    /// <summary>The transpose of <see cref="Predict"/>.</summary>
    public Tensor Correlate(Tensor rows) => Multiply(rows, Features.mT);

    private Tensor Multiply(Tensor values, Tensor matrices)
    {
        var isOneEach = values.dim() == 2;
        var members = values.size(0);
        var count = isOneEach ? 1 : values.size(1);
        var sets = matrices.size(0);
        var products = values.reshape(sets, members / sets * count * Outputs, matrices.size(1)).bmm(matrices);
        var length = Outputs * matrices.size(2);
        return isOneEach ? products.view(members, length) : products.view(members, count, length);
    }
}
