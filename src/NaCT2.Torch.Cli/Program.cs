using System.Runtime.InteropServices;
using System.Text;
using NaCT2.Torch.Cli;

Console.OutputEncoding = new UTF8Encoding(false);
using var cancellation = new CancellationTokenSource();
var terminal = new Terminal(Console.Out, Console.Error, cancellation.Token)
{
    ShowsProgress = !Console.IsErrorRedirected,
    IsInteractive = !Console.IsOutputRedirected,
};

// Loops notice the token at once. A single long call into libtorch or the file system cannot, and gets a second.
void Stop(PosixSignalContext signal)
{
    signal.Cancel = true;
    cancellation.Cancel();
    Task.Delay(1000).ContinueWith(_ => terminal.Abandon(), TaskScheduler.Default);
}

using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Stop);
using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Stop);
return App.Run(args, terminal);
