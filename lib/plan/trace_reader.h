#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "base/result.h"
#include "plan/trace.h"
#include "plan/trace_lines.h"
#include "plan/trace_syntax.h"

namespace raidx {

// "SPC", "MSR", "fio version 2" or "fio version 3".
std::string_view NameOf(TraceFormat format);

// Reads a trace of any length from a file or a pipe, in bounded memory. The content tells the
// format. Every error names the file, and the line if it has one. Reading blocks.
class TraceReader {
 public:
  // Fails unless the file holds a request. "-" is standard input.
  static Result<TraceReader> Open(const std::string& path);

  // Nothing at the end. Requests for no bytes are left out.
  Result<std::optional<TraceRequest>> Next();

  const std::string& name() const { return name_; }
  TraceFormat format() const { return syntax_->format(); }
  const TraceProgress& progress() const { return lines_.progress(); }

  // These two are of the requests so far. The names are indexed by TraceRequest::space.
  const std::vector<std::string>& spaces() const { return spaces_; }
  // A spreadsheet has cut the times to "1.28166E+17", so that rates cannot be told from them.
  bool times_rounded() const { return times_rounded_; }

 private:
  TraceReader(std::string name, TraceLines lines)
      : name_(std::move(name)), lines_(std::move(lines)) {}

  Result<std::optional<TraceRequest>> ReadRequest();
  Result<TraceRequest> RequestOfRow();
  Result<uint32_t> SpaceNamed(const std::string& name);

  std::string name_;
  TraceLines lines_;
  std::unique_ptr<TraceSyntax> syntax_;
  size_t title_lines_ = 0;
  TraceRow row_;
  std::optional<TraceRequest> first_;  // Read by Open().
  std::optional<uint64_t> first_ticks_;
  std::vector<std::string> spaces_;
  std::unordered_map<std::string, uint32_t> space_numbers_;
  bool times_rounded_ = false;
};

}  // namespace raidx
