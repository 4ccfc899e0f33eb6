using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.RegularExpressions;
using NaCT2.Torch.Data.Imaging;
using NaCT2.Torch.Runtime;

namespace NaCT2.Torch.Tests;

public class ReportTests : Scoped
{
    private const string Label = "<img src=/label onerror=alert(1)>";

    [Theory]
    [InlineData(new long[] { 6 }, "spike-slab", Family.Gaussian)]
    [InlineData(new long[] { 3, 4 }, "svm", Family.Binomial)]
    [InlineData(new long[] { 2, 3, 2, 2 }, "cp-ridge", Family.Poisson)]
    public void Every_order_and_kind_of_model_has_a_page(long[] shape, string method, Family family)
    {
        var (data, _) = Simulated(family, shape, 80);
        (MethodCatalog.Named(method) with { Family = family }).Fit(data).Save(At("m.npz"));
        Succeeds("report", At("m.npz"), Saved("x.npy", XOf(data)), Saved("y.npy", data.Y), "--out", At("r.html"), "--plots", At("plots"));
        string[] plots =
        [
            "coefficients",
            "pattern",
            "calibration",
            "important",
            "core",
            "factor-0",
            "histogram",
            "tuning",
            family == Family.Binomial ? "roc" : "predictions",
        ];
        Assert.All(plots, plot => Assert.True(Images.Load(At($"plots/{plot}.png"), ImageLevels.Cut).std().item<float>() > 10, plot));

        Succeeds("export", At("m.npz"), "--map", "important", "--top", "0.5", "--out", At("top.csv"));
        Assert.Equal(1 + (shape.Product() / 2), File.ReadAllLines(At("top.csv")).Length);
    }

    [Fact]
    public void The_page_opens_with_held_out_scores_and_does_not_plot_the_training_data()
    {
        string x = Saved("x.npy", Normal(1, 40, 10, 10)),
            y = Saved("y.npy", Cycling(40, 2));
        Succeeds("fit", x, y, "--family", "binomial", "--method", "ridge", "--penalty", "0.1", "--out", At("m.npz"));
        using var model = TensorModel.Load(At("m.npz"));
        string Page(params string[] data)
        {
            Succeeds(["report", At("m.npz"), .. data, "--out", At("r.html")]);
            return File.ReadAllText(At("r.html"));
        }

        // On noise the training data are fitted perfectly.
        var (page, summary) = (Page(x, y), model.Summary);
        Assert.Equal(0, summary.Training.Error);
        Assert.Equal(
            [Text.Percent(summary.CrossValidated.Error), Text.Percent(summary.WithoutX.Error)],
            Regex.Matches(page, @"(?<=<b>)\d+\.\d\d%").Take(2).Select(match => match.Value)
        );
        Assert.Equal(["held-out samples"], Regex.Matches(page, @"<b>ROC curve \((.*?)\)").Select(match => match.Groups[1].Value));
        Assert.Contains("These are the training data", page);
        Assert.Contains("ROC curve (given data)", Page(Saved("new.npy", Normal(2, 40, 10, 10)), y));
    }

    [SkippableFact]
    public void A_volume_is_cut_through_its_strongest_region_with_left_on_the_left()
    {
        // The first axis runs from right to left, so the region at [8, 3, 5] is on the left, at x = −12.
        Python(
            """
            rng = np.random.default_rng(0); x = rng.normal(size=(11, 9, 8, 80)); y = rng.normal(size=80); x[7:10, 2:5, 4:7] += y; x[8, 3, 5] += y
            affine = np.diag([-4., 4, 4, 1]); affine[0, 3] = 20; far = np.eye(4); far[0, 3] = 900
            nib.save(nib.Nifti1Image(x, affine), 'x.nii'); np.save('y.npy', y); np.save('flat.npy', np.ones((11, 9)))
            fine = np.diag([2., 2, 2, 1]); fine[0, 3] = -22
            nib.save(nib.Nifti1Image(rng.uniform(size=(23, 18, 16)), fine), 'fine.nii'); nib.save(nib.Nifti1Image(np.ones((5, 5, 5)), far), 'far.nii')
            """
        );
        Succeeds("fit", At("x.nii"), At("y.npy"), "--out", At("m.npz"));
        string[] report = ["report", At("m.npz"), "--out", At("r.html"), "--plots", At("plots"), "--background"];
        Succeeds([.. report, At("fine.nii")]);
        Assert.Contains("[8, 3, 5], or (-12, 12, 20)", File.ReadAllText(At("r.html")));
        Assert.Contains("wholly outside", Nact2([.. report, At("far.nii")]).Error);
        Assert.Contains("11 × 9 × 8", Nact2([.. report, At("flat.npy")]).Error);

        // The lower left of the picture is the plane seen from above.
        var side = Python(
            """
            p = np.array(Image.open('plots/pattern-planes.png').convert('RGB')).astype(int); p = p[int(0.6 * len(p)):, :p.shape[1] // 2]
            inside, red = np.nonzero(p.max(2) < 120)[1], np.nonzero(p[..., 0] > p[..., 2] + 120)[1]
            print(round((np.median(red) - inside.min()) / np.ptp(inside) * 11 - 0.5))
            """
        );
        Assert.Equal("2", side);
    }

    [SkippableFact]
    public async Task In_a_browser_the_page_shows_its_pictures_fits_a_phone_and_makes_no_request()
    {
        var browser = OnPath("chromium", "chromium-browser");
        var (data, _) = Simulated(Family.Binomial, [3, 4, 2], 80);
        string x = Saved("x.npy", XOf(data)),
            y = Written("y.csv", string.Concat(data.Y.Read().Select(value => value > 0 ? $"{Label}\n" : "control\n"))),
            model = At("<b>.npz");
        // With free entries the loop runs, and leaves its trace.
        Succeeds("fit", x, y, "--free-entries", "2", "--out", model);
        Succeeds("bootstrap", model, x, y, "--draws", "4", "--log", At("b.jsonl"));
        Succeeds("permute", model, x, y, "--permutations", "3", "--log", At("p.jsonl"));
        Succeeds("report", model, x, y, "--bootstrap", At("b.jsonl"), "--permutation", At("p.jsonl"), "--out", At("r.html"));

        // The page runs no script, so a frame around it takes the measurements.
        var pages = new Dictionary<string, string>
        {
            ["/report"] = await File.ReadAllTextAsync(At("r.html")),
            ["/"] = """
                <link rel="icon" href="data:,"><iframe width="360" src="/report" onload="const page = this.contentDocument, all = [...page.images];
                document.title = [all.length, all.filter(image => image.naturalWidth > 0).length, this.contentWindow.performance.getEntriesByType('resource').length,
                page.documentElement.scrollWidth <= 360, page.body.innerText.includes('onerror=alert')].join(' ')"></iframe>
                """,
        };
        using var server = new TcpListener(IPAddress.Loopback, 0);
        server.Start();
        List<string> requests = [];
        _ = Task.Run(async () =>
        {
            while (true)
            {
                _ = Serve(await server.AcceptTcpClientAsync(), pages, requests);
            }
        });

        var dom = await Task.Run(() =>
            Run(
                browser,
                [
                    "--headless",
                    "--disable-gpu",
                    "--disable-quic",
                    "--no-first-run",
                    "--disable-background-networking",
                    "--disable-component-update",
                    "--disable-sync",
                    $"--user-data-dir={At("profile")}",
                    .. Environment.IsPrivilegedProcess ? ["--no-sandbox"] : (string[])[],
                    "--dump-dom",
                    $"http://{server.LocalEndpoint}/",
                ]
            )
        );
        Assert.Matches(@"^(1[7-9]|2\d) \1 0 true true$", Regex.Match(dom, "<title>(.*)</title>").Groups[1].Value);
        Assert.Equal(["/", "/report"], requests);
    }

    private static async Task Serve(TcpClient client, Dictionary<string, string> pages, List<string> requests)
    {
        using (client)
        {
            using var reader = new StreamReader(client.GetStream());
            if ((await reader.ReadLineAsync())?.Split(' ') is [_, var path, _])
            {
                requests.Add(path);
                while (await reader.ReadLineAsync() is { Length: > 0 }) { }

                await client
                    .GetStream()
                    .WriteAsync(
                        Encoding.UTF8.GetBytes($"HTTP/1.0 200 OK\r\nContent-Type: text/html\r\n\r\n{pages.GetValueOrDefault(path)}")
                    );
            }
        }
    }
}
