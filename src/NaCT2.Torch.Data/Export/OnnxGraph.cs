using System.Runtime.InteropServices;
using Google.Protobuf;
using Onnx;

namespace NaCT2.Torch.Data.Export;

/// <summary>Builds an ONNX graph in float64. A value is known by its name.</summary>
internal sealed class OnnxGraph
{
    private const int Opset = 13;
    private const int FileVersion = 7;

    private readonly GraphProto _graph = new() { Name = "nact2" };

    /// <summary>An input of [samples, …shape].</summary>
    public string Input(string name, params long[] shape)
    {
        _graph.Input.Add(Described(name, shape));
        return name;
    }

    /// <summary>Makes <paramref name="value"/> an output of [samples, …shape].</summary>
    public void Output(string name, string value, long[] shape)
    {
        Node("Reshape", value, Integers([-1, .. shape]));
        _graph.Node[^1].Output[0] = name;
        _graph.Output.Add(Described(name, shape));
    }

    public string Numbers(double[] values, params long[] shape) => Constant(values, TensorProto.Types.DataType.Double, shape);

    public string Integers(params long[] values) => Constant(values, TensorProto.Types.DataType.Int64, [values.Length]);

    public string Flags(bool[] values) => Constant(values, TensorProto.Types.DataType.Bool, [values.Length]);

    public string Node(string operation, params string[] inputs)
    {
        var name = $"{operation.ToLowerInvariant()}_{_graph.Node.Count}";
        _graph.Node.Add(
            new NodeProto
            {
                Name = name,
                OpType = operation,
                Input = { inputs },
                Output = { name },
            }
        );
        return name;
    }

    /// <summary>A node that works along axis 1.</summary>
    public string AlongColumns(string operation, params string[] inputs)
    {
        var name = Node(operation, inputs);
        _graph.Node[^1].Attribute.Add(new AttributeProto { Name = "axis", Type = AttributeProto.Types.AttributeType.Int, I = 1 });
        return name;
    }

    /// <summary>The sum of each row of a matrix, as a column.</summary>
    public string RowSums(string matrix) => Node("ReduceSum", matrix, Integers(1));

    public ModelProto Model(IEnumerable<KeyValuePair<string, string>> metadata) =>
        new()
        {
            IrVersion = FileVersion,
            OpsetImport = { new OperatorSetIdProto { Version = Opset } },
            ProducerName = "NaCT2.Torch",
            Graph = _graph,
            MetadataProps = { metadata.Select(entry => new StringStringEntryProto { Key = entry.Key, Value = entry.Value }) },
        };

    private static ValueInfoProto Described(string name, long[] shape)
    {
        var axes = shape.Select(size => new TensorShapeProto.Types.Dimension { DimValue = size }).Prepend(new() { DimParam = "samples" });
        var type = new TypeProto.Types.Tensor
        {
            ElemType = (int)TensorProto.Types.DataType.Double,
            Shape = new() { Dim = { axes } },
        };
        return new ValueInfoProto
        {
            Name = name,
            Type = new() { TensorType = type },
        };
    }

    private string Constant<T>(T[] values, TensorProto.Types.DataType type, long[] shape)
        where T : struct
    {
        var name = $"constant_{_graph.Initializer.Count}";
        _graph.Initializer.Add(
            new TensorProto
            {
                Name = name,
                DataType = (int)type,
                Dims = { shape },
                RawData = ByteString.CopyFrom(MemoryMarshal.AsBytes(values.AsSpan())),
            }
        );
        return name;
    }
}
