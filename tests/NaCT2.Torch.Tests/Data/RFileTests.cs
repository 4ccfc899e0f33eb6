using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

/// <summary>Files that R itself has saved.</summary>
public class RFileTests : Scoped
{
    // X[i, j, k] is the value at [i, j, k] of 0, 1, 2, … in C order, over 8.
    private const string Values = """
        ids <- paste0('p', 20:1); X <- aperm(array((0:119) / 8, c(2, 3, 20))); y <- sin(1:20)
        named <- X; dimnames(named) <- list(person = ids, time = NULL, channel = c('a', 'b'))
        people <- data.frame(y = y, dose = factor(rep(c(5, 10, 20, 40), 5)), sex = c('f', 'm'), row.names = ids)[c(2:20, 1), ];
        """;

    private static Tensor X => Host.Range(120).Times(1 / 8.0).view(20, 3, 2);

    private static double[] Y => [.. Enumerable.Range(1, 20).Select(at => Math.Sin(at))];

    private void R(string code) => Run(OnPath("Rscript"), Written("make.R", $"setwd('{Folder.Replace('\\', '/')}')\n{Values}\n{code}"));

    [SkippableTheory]
    [InlineData("d.rda", "X", "y", "save(X, y, file = 'd.rda')")]
    [InlineData("d.rda", "X", "y", "save(X, y, file = 'd.rda', compress = 'bzip2', version = 2)")]
    [InlineData(
        "d.RData",
        "X",
        "y",
        "f <- compiler::cmpfun(function(a) { for (i in a) sum(i); stop('ran') }); e <- new.env(); e$e <- e; m <- lm(y ~ 1); save.image('d.RData', compress = 'xz')"
    )]
    [InlineData("d.rda", "X", "y", "X <- aperm(X, c(2, 3, 1)); save(X, y, file = 'd.rda', compress = FALSE)")]
    [InlineData("d.rds", "X", "y", "saveRDS(list(X = X, y = y), 'd.rds')")]
    [InlineData("d.rda", "d$X", "y", "d <- list(X = lapply(1:20, function(i) X[i, , ]), y = y); save(d, file = 'd.rda')")]
    [InlineData("d.rda", "t@data", "y", "t <- setClass('Tensor', list(data = 'array'))(data = X); save(t, y, file = 'd.rda')")]
    [InlineData("d.rda", "named", "people$y", "save(named, people, file = 'd.rda')")]
    [InlineData("d.rda", "named", "y", "y <- rev(setNames(y, ids)); save(named, y, file = 'd.rda')")]
    public void An_array_gives_the_model_of_its_npy_file(string file, string x, string y, string code)
    {
        R(code);
        using var data = new DataSource($"{At(file)}:{x}", y).Load();
        Assert.True(X.Equals(XOf(data.Dataset)));
        var ridge = new GlmRegression { Regularizer = Regularizer.Ridge };
        using TensorModel ours = ridge.Fit(data.Dataset),
            plain = ridge.Fit(X, Host.Upload(Y, CPU));
        AssertClose(plain.Coefficients, ours.Coefficients, 1e-12);
    }

    [SkippableFact]
    public void Dimnames_name_samples_and_modes_and_a_factor_of_numbers_is_classes()
    {
        R("save(named, people, file = 'd.rda')");
        using var data = new DataSource(At("d.rda") + ":named", At("d.rda") + ":people$dose")
        {
            Covariates = "sex",
            Where = ["sex=f,m"],
        }.Load();
        Assert.Equal(("p20", "time,channel"), (data.SampleNames[0], string.Join(',', data.Dataset.ModeNames)));
        Assert.Equal(["5", "10", "20", "40"], data.Dataset.ClassLabels);
        Assert.Equal([0, 1, 2, 3, 0], data.Dataset.Y.Read()[..5]);
        Assert.Equal([0, 1, 0], data.Covariates.Read()[..3]);
    }

    [SkippableFact]
    public void A_data_frame_is_a_table_and_NA_is_missing()
    {
        R(
            "d <- data.frame(y = y, count = c(NA, 2:20)); d$spectra <- X[, , 1]; saveRDS(d, 'd.rds'); saveRDS(survival::Surv(rep(0, 20), 1:20, y > 0), 's.rds')"
        );
        AssertRefused(() => new DataSource(At("d.rds"), "y").Load(), "'count'", "missing");
        using var table = new DataSource(At("d.rds"), "y") { DropMissing = true }.Load();
        Assert.Equal([2, 0.75, 1, 1.25], XOf(table.Dataset).select(0, 0).Read());
        using var matrix = new DataSource(At("d.rds") + ":spectra", At("s.rds")) { Family = Family.Cox, SampleAxis = 0 }.Load();
        Assert.Equal([1, 1, 2, 1, 3, 1, 4, 0], matrix.Dataset.Y.Read()[..8]);
        Assert.Equal(0, matrix.Dataset.Entry.Read().Max());
    }

    [SkippableFact]
    public void What_cannot_be_read_is_named_with_its_cure()
    {
        R(
            "z <- 1i; save(X, y, z, file = 'd.rda'); save(X, file = 'a.rda', ascii = TRUE); deep <- 1; for (i in 1:600) deep <- list(deep); saveRDS(deep, 'deep.rds')"
        );
        AssertRefused(() => new DataSource(At("d.rda") + ":z").Load(), "complex numbers");
        AssertRefused(() => new DataSource(At("d.rda") + ":w").Load(), "has no 'w'", "X (20 × 3 × 2)");
        AssertRefused(() => new DataSource(At("a.rda")).Load(), "text format");
        AssertRefused(() => new DataSource(At("deep.rds")).Load(), "nested over");
    }
}
