using NaCT2.Torch;
using TorchSharp;
using TorchSharp.Modules;
using static TorchSharp.torch;

namespace Examples;

/// <summary>The examples of the manual's page "In your network", on the digits. Each gives the accuracy on held-out samples.</summary>
internal sealed class InYourNetwork(string dataFolder)
{
    // Ones and eights, as [samples, 1, 8, 8]. The first 250 train.
    private readonly Tensor[] _images = Npy.Load($"{dataFolder}/digits_x.npy").to(float32).div(16).unsqueeze(1).split([250, 106]);
    private readonly Tensor[] _labels = Npy.Load($"{dataFolder}/digits_y.npy").to(int64).split([250, 106]);

    public double FitAHead()
    {
        var (images, labels, body) = (_images[0], _labels[0], Body());

        using var loader = utils.data.DataLoader(utils.data.TensorDataset(images, labels), batchSize: 64);
        using var model = new Na0ct2Regression { Family = Family.Multinomial }.FitHead(body, loader);
        using var head = model.ToModule(dtype: float32, linearPredictor: true);
        using var network = nn.Sequential(body, head);

        return Accuracy(network);
    }

    public double TrainEndToEnd()
    {
        var (images, labels, body) = (_images[0], _labels[0], Body());

        var head = new TuckerLinear([8, 3, 3], 2, [4, 2, 2]);
        using var network = nn.Sequential(body, head);
        using var optimizer = optim.Adam(network.parameters(), lr: 0.01);
        using var sparsifier = new CoreSparsifier(head, freeEntries: 6, totalSteps: 300);
        for (var step = 0; step < 300; step++)
        {
            using var scope = NewDisposeScope();
            optimizer.zero_grad();
            nn.functional.cross_entropy(network.call(images), labels).backward();
            optimizer.step();
            sparsifier.Step();
        }

        return head.Components.Count == 6 ? Accuracy(network) : 0;
    }

    public double CompressAHead()
    {
        var (images, body, dense) = (_images[0], Body(), nn.Linear(72, 2));
        using var trained = nn.Sequential(body, nn.Flatten(), dense);
        using var optimizer = optim.Adam(trained.parameters(), lr: 0.01);
        for (var step = 0; step < 100; step++)
        {
            using var scope = NewDisposeScope();
            optimizer.zero_grad();
            nn.functional.cross_entropy(trained.call(images), _labels[0]).backward();
            optimizer.step();
        }

        using var maps = body.call(images);
        using var head = TuckerLinear.Compress(dense, [8, 3, 3], [4, 2, 2], inputs: maps, freeEntries: 8);
        using var network = nn.Sequential(body, head);

        return Accuracy(network);
    }

    /// <summary>It makes 8 feature maps of 3 × 3 of an image.</summary>
    private static Sequential Body()
    {
        manual_seed(0);
        return nn.Sequential(nn.Conv2d(1, 8, 3), nn.ReLU(), nn.AvgPool2d(2));
    }

    private double Accuracy(Sequential network)
    {
        network.eval();
        using var noGradients = no_grad();
        return network.call(_images[1]).argmax(1).eq(_labels[1]).to(float64).mean().item<double>();
    }
}
