using NaCT2.Torch.Algebra;
using NaCT2.Torch.Arrays;

namespace NaCT2.Torch.Transforms;

/// <summary>B and its decomposition, for the samples at some point in a list of transforms.</summary>
/// <param name="Coefficients">B: […a sample's shape], after an axis for the outputs if there are several.</param>
/// <param name="Tucker">The decomposition of B times <paramref name="EntryScale"/>.</param>
/// <param name="EntryScale">If the decomposition is that of scaled entries, what each was divided by.</param>
internal sealed record LinearTerm(HostArray Coefficients, HostTucker Tucker, double[]? EntryScale);
