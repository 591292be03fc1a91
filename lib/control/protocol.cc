#include "control/protocol.h"

#include <algorithm>
#include <array>
#include <nlohmann/json.hpp>

#include "base/units.h"

namespace raidx {
namespace {

using Json = nlohmann::ordered_json;

constexpr uint64_t kMaxAttachmentBytes = 64 * kGiB;

constexpr auto kCodeNames = std::to_array<std::pair<ErrorCode, std::string_view>>({
    {ErrorCode::kInvalid, "invalid"},
    {ErrorCode::kNotFound, "not-found"},
    {ErrorCode::kExists, "exists"},
    {ErrorCode::kBusy, "busy"},
    {ErrorCode::kDenied, "denied"},
    {ErrorCode::kNoSpace, "no-space"},
    {ErrorCode::kIo, "io"},
    {ErrorCode::kCorrupt, "corrupt"},
    {ErrorCode::kUnavailable, "unavailable"},
    {ErrorCode::kUnsupported, "unsupported"},
    {ErrorCode::kFenced, "fenced"},
});

std::string_view NameOf(ErrorCode code) {
  for (const auto& [each, name] : kCodeNames) {
    if (each == code) return name;
  }
  return "io";
}

ErrorCode CodeNamed(std::string_view name) {
  for (const auto& [code, each] : kCodeNames) {
    if (each == name) return code;
  }
  return ErrorCode::kIo;
}

std::string DumpLine(const Json& json) {
  return json.dump(-1, ' ', false, Json::error_handler_t::replace);
}

// Of brackets and braces, outside of strings.
int NestingOf(std::string_view json) {
  int deepest = 0;
  int depth = 0;
  bool quoted = false;
  for (size_t i = 0; i < json.size(); ++i) {
    const char c = json[i];
    if (c == '"') quoted = !quoted;
    if (quoted && c == '\\') ++i;
    if (!quoted && (c == '[' || c == '{')) deepest = std::max(deepest, ++depth);
    if (!quoted && (c == ']' || c == '}')) --depth;
  }
  return deepest;
}

// Throws if it is not a message at all.
Result<Json> ParseMessage(std::string_view line) {
  // Values are copied by recursion. The parser's callback could bound that too, but with one it
  // takes quadratic time for an array of objects.
  constexpr int kMaxDepth = 16;
  if (NestingOf(line) > kMaxDepth) {
    return Fail(ErrorCode::kInvalid, "an admin request or reply nests at most {} deep", kMaxDepth);
  }
  Json message = Json::parse(line);
  const auto version = message.at("version").get<int64_t>();
  if (version == kProtocolVersion) return message;
  return Fail(ErrorCode::kUnsupported,
              "versions {} and {} of the admin protocol have met; use the raidxctl that came with "
              "the running raidxd, or restart raidxd",
              kProtocolVersion, version);
}

}  // namespace

std::string EncodeRequest(const Request& request) {
  Json message;
  message["version"] = kProtocolVersion;
  message["command"] = request.command;
  message["arguments"] = request.arguments.map();
  return DumpLine(message) + '\n';
}

Result<Request> DecodeRequest(std::string_view line) try {
  RAIDX_ASSIGN(const Json message, ParseMessage(line));
  Request request{.command = message.at("command").get<std::string>()};
  for (const auto& [name, words] : message.value("arguments", Arguments::Map())) {
    request.arguments.Put(name, words);
  }
  return request;
} catch (const Json::exception& error) {
  return Fail(ErrorCode::kInvalid, "that is not an admin request: {}", error.what());
}

std::string EncodeReply(const Result<Reply>& reply) {
  if (reply) {
    // The result is not parsed again: it can be long, and clients' I/O waits meanwhile.
    std::string line = fmt::format(R"({{"version":{},"result":{},"attachment_bytes":{}}})",
                                   kProtocolVersion, reply->result, reply->attachment.size());
    std::erase(line, '\n');  // Those in strings are escaped.
    return line + '\n';
  }
  Json message;
  message["version"] = kProtocolVersion;
  message["error"]["code"] = NameOf(reply.error().code());
  message["error"]["message"] = reply.error().message();
  return DumpLine(message) + '\n';
}

Result<Reply> DecodeReply(std::string_view line) try {
  RAIDX_ASSIGN(const Json message, ParseMessage(line));
  if (message.contains("error")) {
    const Json& error = message.at("error");
    return Failure(Error(CodeNamed(error.at("code").get<std::string>()),
                         error.at("message").get<std::string>()));
  }
  const auto attachment_bytes = message.at("attachment_bytes").get<uint64_t>();
  if (attachment_bytes > kMaxAttachmentBytes) {
    return Fail(ErrorCode::kCorrupt, "raidxd's reply claims to be {} long",
                FormatSize(attachment_bytes));
  }
  return Reply{.result = DumpLine(message.at("result")),
               .attachment = std::vector<uint8_t>(attachment_bytes)};
} catch (const Json::exception& error) {
  return Fail(ErrorCode::kCorrupt, "raidxd's reply makes no sense: {}", error.what());
}

}  // namespace raidx
