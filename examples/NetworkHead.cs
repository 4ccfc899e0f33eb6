namespace NaCT2.Torch.Examples;

/// <summary>Fits NA0CT2 as the head on a small network's feature maps, and then trains the two together.</summary>
internal static class NetworkHead
{
    /// <summary>The loss on held-out digits, and the zeros in the head's core, before and after the joint training.</summary>
    public static (double LossBefore, double LossAfter, long ZerosBefore, long ZerosAfter) Run(string dataFolder)
    {
        using var scope = NewDisposeScope();
        manual_seed(0);
        // Three classes: ones, eights, and digits that lie on their side.
        var (digits, isEight) = (
            Npy.Load(Path.Combine(dataFolder, "digits_x.npy")).to(float32) / 16,
            Npy.Load(Path.Combine(dataFolder, "digits_y.npy")).to(int64)
        );
        var (isTurned, order) = (arange(356) % 3 == 0, randperm(356));
        var images = where(isTurned.view(-1, 1, 1), digits.mT, digits).unsqueeze(1)[order].split([250, 106]);
        var labels = isEight.masked_fill(isTurned, 2)[order].split([250, 106]);

        // Each image becomes 4 feature maps of 3 × 3: a tensor of order 3.
        using var body = nn.Sequential(nn.Conv2d(1, 4, 3), nn.ReLU(), nn.AvgPool2d(2));
        using var model = new Na0ct2Regression
        {
            Family = Family.Multinomial,
            FreeEntries = 4,
            Exponent = 4,
        }.Fit(new TensorDataset(body.call(images[0]), labels[0]));

        using var head = model.ToModule(linearPredictor: true).to(float32);
        Tensor Loss(int part) => nn.functional.cross_entropy(head.call(body.call(images[part])), labels[part]);
        var before = Loss(1).item<float>();

        using var optimizer = optim.Adam(body.parameters().Concat(head.parameters()), lr: 0.001);
        for (var step = 0; step < 50; step++)
        {
            using var stepScope = NewDisposeScope();
            optimizer.zero_grad();
            Loss(0).backward();
            optimizer.step();
        }

        return (before, Loss(1).item<float>(), model.Summary.CoreZeros, head.get_parameter("core")!.eq(0).sum().item<long>());
    }
}
