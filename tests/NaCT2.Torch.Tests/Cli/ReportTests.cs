using System.Net;
using System.Net.Sockets;
using System.Text;
using System.Text.RegularExpressions;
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
        Assert.Equal("14 14 0 true true", Regex.Match(dom, "<title>(.*)</title>").Groups[1].Value);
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
