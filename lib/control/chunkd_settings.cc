#include "control/chunkd_settings.h"

#include <algorithm>

#include "base/text.h"
#include "base/units.h"
#include "control/files.h"
#include "control/spelling.h"
#include "control/toml_document.h"
#include "device/locator.h"

namespace raidx {
namespace {

Result<DiskSetting> ParseDiskSetting(std::string_view text) {
  const size_t equals = text.find('=');
  if (equals == std::string_view::npos || text.substr(0, equals).contains('/')) {
    return Fail(ErrorCode::kInvalid, "{} has no name; write NAME=MEMBER, as in a=/dev/sdb",
                Quoted(text));
  }
  DiskSetting disk{.name = std::string(Trim(text.substr(0, equals))),
                   .locator = std::string(Trim(text.substr(equals + 1)))};
  RAIDX_TRY(CheckName("disk", disk.name));
  RAIDX_ASSIGN(const LocatorKind kind, KindOf(disk.locator));
  if (kind != LocatorKind::kChunk) return disk;
  return Fail(ErrorCode::kInvalid, "{} is served already; give that locator to the pool",
              Printable(disk.locator));
}

// A service has no working directory that its file's author could mean.
Status CheckPathIsAbsolute(std::string_view key, const std::string& value) {
  std::string path;
  if (key == "key") path = value;
  if (key == "listen") path = ParseEndpoint(value).value_or(Endpoint()).socket;
  if (key == "disk") path = ParseDiskSetting(value).value_or(DiskSetting()).locator;
  if (path.empty() || path.starts_with('/') || path.contains("://")) return Ok();
  return Fail(ErrorCode::kInvalid, "{} is a relative path; begin it with '/'", Quoted(path));
}

Status ReadChunkdEntry(const std::string& key, const TomlDocument::Entry& entry,
                       Arguments* arguments) {
  const std::vector<Parameter> parameters = ChunkdParameters();
  const auto parameter = std::ranges::find(parameters, "--" + key, &Parameter::name);
  if (parameter == parameters.end() || key == "config") {
    const std::vector<std::string_view> known = {"listen", "key", "allow", "disk", "insecure"};
    return Fail(ErrorCode::kInvalid, "there is no setting {}; did you mean {}?", Quoted(key),
                NearestWord(key, known));
  }
  if (!parameter->repeats && entry.values.size() != 1) {
    return Fail(ErrorCode::kInvalid, "{} takes one value", key);
  }
  Arguments::Words words;
  for (const std::string& value : entry.values) words.emplace_back(Trim(value));
  if (key == "insecure") {
    const std::string truth = Lowercase(words.front());
    if (truth == "true") arguments->Put(key, {});
    if (truth == "true" || truth == "false") return Ok();
    return Fail(ErrorCode::kInvalid, "insecure is true or false, not {}", Quoted(words.front()));
  }
  for (const std::string& word : words) {
    const Status valid = parameter->check ? parameter->check(word) : Ok();
    if (!valid) return Within(key, valid.error());
    RAIDX_TRY(CheckPathIsAbsolute(key, word));
  }
  arguments->Put(key, std::move(words));
  return Ok();
}

Result<Arguments> ReadChunkdFile(const std::string& path) {
  RAIDX_ASSIGN(const std::string bytes, ReadFile(path, kMiB));
  const Result<TomlDocument> document = TomlDocument::Parse(bytes);
  if (!document) return Within(Printable(path), document.error());
  Arguments arguments;
  for (const auto& [key, entry] : document->entries()) {
    const Status read = ReadChunkdEntry(key, entry, &arguments);
    if (read) continue;
    return Within(fmt::format("{}: line {}", Printable(path), entry.first_line), read.error());
  }
  return arguments;
}

Status CheckComplete(const ChunkdSettings& settings, bool insecure) {
  if (settings.listen.empty()) {
    return Fail(ErrorCode::kInvalid, "say where to listen, as in --listen 'tcp://*:7420'");
  }
  if (settings.disks.empty()) {
    return Fail(ErrorCode::kInvalid, "name a disk to serve, as in --disk a=/dev/sdb");
  }
  if (insecure) {
    if (settings.key_file.empty() && settings.allowed.empty()) return Ok();
    return Fail(ErrorCode::kInvalid, "--insecure lets anybody in; drop it, or --key and --allow");
  }
  if (settings.key_file.empty()) {
    return Fail(ErrorCode::kInvalid,
                "the server needs a key: make one with 'raidxctl keygen FILE', and give --key "
                "FILE. To let anybody read and write its disks instead, give --insecure");
  }
  if (!settings.allowed.empty()) return Ok();
  return Fail(ErrorCode::kInvalid,
              "no client is allowed; give --allow with the public key of each head's client.key");
}

}  // namespace

std::vector<Parameter> ChunkdParameters() {
  return {
      {.name = "--listen",
       .help = "tcp://HOST:PORT or ipc://PATH",
       .value_name = "ADDRESS",
       .check = Parses(ParseEndpoint),
       .repeats = true},
      {.name = "--key",
       .help = "The server's secret key, from 'raidxctl keygen'",
       .value_name = "FILE"},
      {.name = "--allow",
       .help = "Let in the client that has this key",
       .value_name = "PUBLIC_KEY",
       .check = Parses(ParseKey),
       .repeats = true},
      {.name = "--disk",
       .help = "Serve a disk, a file or an NBD export under this name",
       .value_name = "NAME=MEMBER",
       .check = Parses(ParseDiskSetting),
       .repeats = true},
      {.name = "--insecure", .help = "Use no keys: anybody who can connect can read and write"},
      {.name = "--config", .help = "Take these settings from a TOML file", .value_name = "FILE"},
  };
}

Result<ChunkdSettings> ChunkdSettings::From(const Arguments& arguments) {
  Arguments all;
  if (arguments.Has("config")) {
    RAIDX_ASSIGN(all, ReadChunkdFile(arguments.Text("config")));
  }
  for (const auto& [name, words] : arguments.map()) all.Put(name, words);

  ChunkdSettings settings{.key_file = all.Text("key")};
  for (const std::string& word : all.List("listen")) {
    RAIDX_ASSIGN(Endpoint endpoint, ParseEndpoint(word));
    if (!endpoint.socket.empty()) {
      RAIDX_ASSIGN(endpoint.socket, AbsolutePath(endpoint.socket));
    }
    settings.listen.push_back(std::move(endpoint));
  }
  for (const std::string& word : all.List("allow")) {
    RAIDX_ASSIGN(settings.allowed.emplace_back(), ParseKey(word));
  }
  for (const std::string& word : all.List("disk")) {
    RAIDX_ASSIGN(DiskSetting disk, ParseDiskSetting(word));
    if (std::ranges::count(settings.disks, disk.name, &DiskSetting::name) > 0) {
      return Fail(ErrorCode::kInvalid, "two disks are called {}; rename one", Quoted(disk.name));
    }
    settings.disks.push_back(std::move(disk));
  }
  RAIDX_TRY(CheckComplete(settings, all.Has("insecure")));
  return settings;
}

}  // namespace raidx
