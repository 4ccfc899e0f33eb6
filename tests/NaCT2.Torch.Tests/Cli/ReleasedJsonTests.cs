using System.Text.Json;

namespace NaCT2.Torch.Tests;

public class ReleasedJsonTests : Scoped
{
    [Fact]
    public void Every_key_that_a_release_printed_is_still_there()
    {
        var released = JsonElement.Parse(File.ReadAllText(InRepository("tests/NaCT2.Torch.Tests/Reference/released-json-keys.json")));
        Assert.Empty(
            from command in released.EnumerateObject()
            let words = command.Name.Split(' ').Select(word => word.Replace("{data}", InRepository("data")).Replace("{out}", Folder))
            let printed = Keys(JsonElement.Parse(Succeeds([.. words, "--json"])), "")
            from key in command.Value.Deserialize<string[]>().Except(printed)
            select $"{command.Name}: {key}"
        );
    }

    private static IEnumerable<string> Keys(JsonElement value, string path) =>
        value.ValueKind switch
        {
            JsonValueKind.Array => value.EnumerateArray().SelectMany(item => Keys(item, path)),
            JsonValueKind.Object => value
                .EnumerateObject()
                .SelectMany(item => Keys(item.Value, $"{path}/{item.Name}").Append($"{path}/{item.Name}")),
            _ => [],
        };
}
