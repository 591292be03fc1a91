// An input is a block trace.

#include <sys/mman.h>
#include <unistd.h>

#include "base/check.h"
#include "fuzz/targets.h"
#include "plan/trace_reader.h"

namespace raidx::fuzz {
namespace {

std::vector<Input> TraceSeeds() {
  using std::string_view_literals::operator""sv;
  std::vector<Input> seeds;
  for (const std::string_view text : {
           "3,8,4096,r,1.5\n7,2000,512,w,1.75\n"sv,
           "sep=;\n\"3\";8;4.096E+3;r;1,5\r\n# more\n7;2 000;512;Write;15e-1"sv,
           "128000000000000001,web,0,Read,4096,4096,9\n1.28166E+17,db,0,Write,0,512,9\n"sv,
           "fio version 2 iolog\n/a add\n/a read 4096 4096\n/a wait 200 0\n/a sync 0 0\n"sv,
           "fio version 3 iolog\n1 /a add\n9 /a trim 4096 4096\n"sv,
           "\xff\xfe"
           "3\0,\0"
           "8\0,\0"
           "9\0,\0r\0,\0"
           "1\0"sv,
       }) {
    seeds.push_back(Concatenate(text));
  }
  return seeds;
}

void RunTrace(ByteView input) {
  const UniqueFd file(memfd_create("trace", 0));
  Check(write(file.get(), input.data(), input.size()) == std::ssize(input), "memory is available");
  Result<TraceReader> reader = TraceReader::Open(fmt::format("/proc/self/fd/{}", file.get()));
  while (reader) {
    const std::optional<TraceRequest> request = reader->Next().value_or(std::nullopt);
    if (!request) break;
    const uint64_t end = request->offset_bytes + request->length_bytes;
    Check(end >= request->offset_bytes && end >> 63 == 0 && request->time >= Duration(0) &&
              request->space < reader->spaces().size() &&
              (request->length_bytes == 0) == (request->action == TraceAction::kFlush),
          "a request is as trace.h promises");
  }
}

}  // namespace

Target Traces() { return {TraceSeeds, RunTrace}; }

}  // namespace raidx::fuzz
