using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;
using NaCT2.Torch.Evaluation;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Reports;

/// <summary>Entries of a coefficient tensor as rows.</summary>
internal static class EntryTable
{
    public static ResultTable Of(
        string title,
        HostArray coefficients,
        int[] positions,
        Uncertainty? uncertainty,
        IReadOnlyList<string>? outputs = null
    ) =>
        new(
            title,
            [
                .. outputs is null ? [] : (Field[])[new("output", "class or response")],
                .. coefficients.Shape.Skip(outputs is null ? 0 : 1).Select((_, mode) => new Field($"index_{mode}", $"mode {mode}", "0")),
                new("coefficient", "coefficient", "G4"),
                .. uncertainty is null
                    ? []
                    : (Field[])
                        [
                            new("standard_error", "SE", "G3"),
                            new("lower", $"{Text.Number(100 * uncertainty.Level)}% from", "G3"),
                            new("upper", "to", "G3"),
                            new("importance", "important in", "0%"),
                        ],
            ],
            [
                .. positions.Select(at =>
                    (object?[])
                        [
                            .. Modes
                                .Unravel(at, coefficients.Shape)
                                .Select((index, mode) => mode == 0 && outputs is not null ? outputs[(int)index] : (object)index),
                            coefficients.Values[at],
                            .. uncertainty is null
                                ? []
                                : (object[])
                                    [
                                        uncertainty.StandardError[at],
                                        uncertainty.Lower[at],
                                        uncertainty.Upper[at],
                                        uncertainty.Importance[at],
                                    ],
                        ]
                ),
            ]
        );
}
