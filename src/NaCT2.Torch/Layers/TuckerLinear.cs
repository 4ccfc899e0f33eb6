using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Layers;
using NaCT2.Torch.Runtime;
using TorchSharp.Modules;

namespace NaCT2.Torch;

/// <summary>A linear layer over samples that are tensors, whose weight is a small core times a factor for each mode.</summary>
/// <remarks>
/// Its parameters are <c>core</c>, <c>factor_0</c> …, and where it has them <c>output_factor</c> and <c>bias</c>. The core is multiplied by the
/// buffer <c>core_support</c>, which a <see cref="CoreSparsifier"/> thins out. Tensors are looked up by name, because moving a module replaces them.
/// In the module of NA0CT2's default each component has profiles of its own, and <c>core</c> is then just their weights.
/// </remarks>
public class TuckerLinear : nn.Module<Tensor, Tensor>
{
    internal const string CoreName = "core";
    internal const string SupportName = "core_support";

    private readonly long[] _shape;
    private readonly LayerNames _names;
    private readonly IContraction _contraction;
    private readonly WeightCache _cache = new();

    /// <summary>Makes a layer whose outputs start with the spread of <c>nn.Linear</c>'s, from TorchSharp's global seed.</summary>
    /// <param name="inputShape">The shape of one sample.</param>
    /// <param name="outputs">The number of outputs.</param>
    /// <param name="ranks">The directions that are kept along each mode of a sample.</param>
    /// <param name="outputRank">Those that are kept among the outputs. Unset, each output has its own slice of the core.</param>
    /// <param name="hasBias">Whether a bias is added.</param>
    /// <param name="device">Unset, the default device.</param>
    /// <param name="dtype">Unset, the default type.</param>
    /// <exception cref="ArgumentException">The ranks do not fit the shape.</exception>
    public TuckerLinear(
        IReadOnlyList<long> inputShape,
        long outputs,
        IReadOnlyList<long> ranks,
        long? outputRank = null,
        bool hasBias = true,
        Device? device = null,
        ScalarType? dtype = null
    )
        : this(
            LayerWeights.Random(inputShape, outputs, ranks, outputRank, hasBias),
            device ?? get_default_device(),
            dtype ?? get_default_dtype()
        )
    { }

    private protected TuckerLinear(LayerWeights weights, Device device, ScalarType type)
        : base(nameof(TuckerLinear))
    {
        Require.That(is_floating_point(type), $"A layer's type is {type}, but must be a floating-point type such as float32.");
        _shape = [.. weights.Factors.Select(factor => factor.Shape[0])];
        _names = weights.Names;
        Outputs = weights.Outputs;
        long[] ranks = [.. weights.Factors.Select(factor => factor.Shape[1])];
        IsDiagonal = weights.IsDiagonal;
        _contraction = IsDiagonal ? new TermContraction(ranks[0], Outputs) : new Contraction(_shape, ranks, weights.Core.Values.Length, Outputs);

        // TorchSharp's record of where the module is, by which to() decides whether to move it.
        _deviceType = device.type;
        _deviceIndex = device.type == DeviceType.CUDA ? device.index : -1;

        foreach (var (name, array) in weights.Parameters)
        {
            Register(name, array, isLearned: true, device, type);
        }

        var support = weights.Support ?? Array.ConvertAll(weights.Core.Values, _ => 1.0);
        Register(SupportName, weights.Core with { Values = support }, isLearned: false, device, type);
    }

    /// <summary>The shape of one sample.</summary>
    public IReadOnlyList<long> InputShape => Array.AsReadOnly(_shape);

    /// <summary>The number of outputs.</summary>
    public long Outputs { get; }

    /// <summary>How many of its parameters' values count and are not 0.</summary>
    public long NonZeroParameters
    {
        get
        {
            using var scope = NewDisposeScope();
            long count = 0;
            foreach (var (name, parameter) in named_parameters())
            {
                var values = name == CoreName ? parameter * Support : parameter;
                count += (long)values.count_nonzero().Read()[0];
            }

            return count;
        }
    }

    /// <summary>The core's entries that are not 0, as they are now, from the largest weight on. With several outputs, the first profile runs over those.</summary>
    public IReadOnlyList<TensorComponent> Components
    {
        get
        {
            using var scope = NewDisposeScope();
            using var noGradients = no_grad();
            var factors = Factors.ToList();
            var hasOutputAxis = OutputFactor is not null || Core.dim() > _shape.Length;
            if (hasOutputAxis)
            {
                factors.Insert(0, OutputFactor ?? eye(Outputs, dtype: float64, device: CPU));
            }

            var weights = (Core * Support).to(CPU);
            var core = IsDiagonal ? Tucker.DiagonalCore(weights, [.. factors.Select(factor => factor.size(1))]) : weights;
            return TensorComponent.Of(new HostTucker(HostArray.Of(core), [.. factors.Select(HostArray.Of)]), pattern: null);
        }
    }

    /// <summary>The parameter, before it is multiplied by its support.</summary>
    internal Tensor Core => get_parameter(CoreName)!;

    /// <summary>Whether the parameter is only the diagonal of the core, with a weight for each term.</summary>
    internal bool IsDiagonal { get; }

    /// <summary>In the core's shape: 1 where an entry may be other than 0.</summary>
    internal Tensor Support => get_buffer(SupportName)!;

    /// <summary>For each mode of a sample, [I, R].</summary>
    internal Tensor[] Factors => Array.ConvertAll(_names.Factors, name => (Tensor)get_parameter(name)!);

    /// <summary>[outputs, their rank].</summary>
    internal Tensor? OutputFactor => _names.OutputFactor is null ? null : get_parameter(_names.OutputFactor);

    internal Tensor? Bias => _names.Bias is null ? null : get_parameter(_names.Bias);

    /// <summary>What each entry of a sample is divided by, if anything.</summary>
    private protected virtual Tensor? Scale => null;

    /// <summary>Compresses a dense layer over flattened samples. It is neither changed nor kept, and the new layer has its device and type.</summary>
    /// <param name="dense">The trained layer.</param>
    /// <param name="inputShape">The shape of a sample before it was flattened.</param>
    /// <param name="ranks">The directions that are kept along each mode.</param>
    /// <param name="outputRank">Those that are kept among the outputs, if not all.</param>
    /// <param name="inputs">Some hundreds of samples or more. The layer is then fitted to the dense one's outputs on them, which is far more accurate.</param>
    /// <param name="freeEntries">How many entries of the core stay. Unset, all do.</param>
    /// <exception cref="ArgumentException">The shape does not match the dense layer or the inputs, or the ranks do not fit it.</exception>
    public static TuckerLinear Compress(
        Linear dense,
        IReadOnlyList<long> inputShape,
        IReadOnlyList<long> ranks,
        long? outputRank = null,
        Tensor? inputs = null,
        long? freeEntries = null
    )
    {
        var weights = Compression.Of(dense, inputShape, ranks, outputRank, inputs, freeEntries);
        return new TuckerLinear(weights, dense.weight.device, dense.weight.dtype);
    }

    /// <summary>The dense weight that the core and factors make, [outputs, …shape]. It is the caller's, and carries gradients.</summary>
    public Tensor ToDense()
    {
        using var scope = NewDisposeScope();
        return scope.MoveToOuter(Weight().view([Outputs, .. _shape]));
    }

    /// <summary>Takes […, I₁, …, I_D] or flattened samples, and gives […, outputs].</summary>
    /// <exception cref="ArgumentException">The input has another shape or type.</exception>
    public override Tensor forward(Tensor input)
    {
        using var scope = NewDisposeScope();
        var rows = Flattened(input, _shape);
        if (rows.dtype != Core.dtype)
        {
            throw new ArgumentException($"The layer's type is {Core.dtype}, but the input's is {rows.dtype}. Convert either with to().");
        }

        var result = Apply(rows);
        GC.KeepAlive(input);
        return scope.MoveToOuter(result);
    }

    internal static TuckerLinear Of(LayerWeights weights, Device device, ScalarType type) => new(weights, device, type);

    /// <summary>[…, entries], which may be the input itself.</summary>
    internal static Tensor Flattened(Tensor input, long[] shape)
    {
        ArgumentNullException.ThrowIfNull(input);
        if (EndsInShape(input, shape))
        {
            return input.flatten(input.dim() - shape.Length);
        }

        if (input.dim() > 0 && input.size(-1) == shape.Product())
        {
            return input;
        }

        throw new ArgumentException(
            $"The layer takes [samples, {string.Join(", ", shape)}] or [samples, {shape.Product()}], but got [{string.Join(", ", input.shape)}]."
        );
    }

    /// <summary>The outputs for […, entries], in the current scope.</summary>
    private protected Tensor Apply(Tensor rows)
    {
        var core = Core;
        var samples = rows.NumberOfElements / rows.size(-1);
        var isInference = !training && (!is_grad_enabled() || !parameters().Any(parameter => parameter.requires_grad));

        // Only on the CPU can a cached weight be checked against the parameters without waiting for the device.
        var usesCache = isInference && core.device_type == DeviceType.CPU;
        if ((isInference && !usesCache) || _contraction.IsProjectionFaster(samples, hasWeight: usesCache))
        {
            return ApplyByProjection(rows);
        }

        var weight = usesCache ? _cache.Get([core, Support, OutputFactor, Scale, .. Factors], Weight) : Weight();
        return nn.functional.linear(rows, weight, Bias);
    }

    private protected void Register(string name, HostArray array, bool isLearned, Device device, ScalarType type)
    {
        using var scope = NewDisposeScope();

        // A fence may stand at the end of float64's range.
        var values = array.ToTensor(CPU).to(type).nan_to_num().to(device);
        if (isLearned)
        {
            register_parameter(name, (Parameter)new Parameter(values).DetachFromDisposeScope());
        }
        else
        {
            register_buffer(name, values.DetachFromDisposeScope());
        }
    }

    /// <inheritdoc />
    protected override void Dispose(bool disposing)
    {
        if (disposing)
        {
            _cache.Dispose();
            foreach (var tensor in parameters().Concat(buffers()).ToList())
            {
                tensor.Dispose();
            }
        }

        base.Dispose(disposing);
    }

    private static bool EndsInShape(Tensor input, long[] shape)
    {
        var firstAxis = (int)input.dim() - shape.Length;
        if (firstAxis < 0)
        {
            return false;
        }

        for (var mode = 0; mode < shape.Length; mode++)
        {
            if (input.size(firstAxis + mode) != shape[mode])
            {
                return false;
            }
        }

        return true;
    }

    /// <summary>Projects […, entries] on the factors and then applies the core, so that no dense weight is built.</summary>
    private Tensor ApplyByProjection(Tensor rows)
    {
        var scaled = Scale is { } scale ? rows / scale.flatten() : rows;
        var projected = _contraction.Project(scaled, Factors);
        if (OutputFactor is not { } outputFactor)
        {
            return nn.functional.linear(projected, CoreSlices(), Bias);
        }

        var outputDirections = nn.functional.linear(projected, CoreSlices());
        return nn.functional.linear(outputDirections, outputFactor, Bias);
    }

    /// <summary>The core times its support, [outputs or their rank, slice entries].</summary>
    private Tensor CoreSlices() =>
        IsDiagonal && OutputFactor is not null ? (Core * Support).diag() : (Core * Support).view(-1, _contraction.SliceEntries);

    /// <summary>The dense weight, [outputs, entries].</summary>
    private Tensor Weight()
    {
        var slices = CoreSlices();
        var weight = _contraction.Expand(OutputFactor?.mm(slices) ?? slices, Factors);
        return Scale is { } scale ? weight / scale.flatten() : weight;
    }
}
