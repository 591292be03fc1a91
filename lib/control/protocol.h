#pragma once

// The admin protocol. A connection carries one request and its reply, each one line of JSON:
//
//   {"version":1,"command":"volume resize","arguments":{"volume":["data"],"size":["2T"]}}
//   {"version":1,"result":{...},"attachment_bytes":0}      followed by that many raw bytes
//   {"version":1,"error":{"code":"busy","message":"..."}}
//
// Bytes that are not UTF-8 travel as U+FFFD.

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/result.h"
#include "control/arguments.h"

namespace raidx {

inline constexpr int kProtocolVersion = 1;

struct Request {
  std::string command;
  Arguments arguments;

  bool operator==(const Request&) const = default;
};

// Whether the command is answered at once, also while every member hangs.
inline bool IsPrompt(std::string_view command) {
  return command == "status" || command == "jobs" || command == "nudge" || command == "events";
}

struct Reply {
  std::string result = "{}";  // JSON.
  std::vector<uint8_t> attachment;
};

// Lines are encoded with their "\n", and decoded with or without it.
std::string EncodeRequest(const Request& request);
Result<Request> DecodeRequest(std::string_view line);

std::string EncodeReply(const Result<Reply>& reply);
// The attachment has its size, and is for the caller to fill.
Result<Reply> DecodeReply(std::string_view line);

}  // namespace raidx
