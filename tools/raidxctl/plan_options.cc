#include "plan_options.h"

#include "command.h"

namespace raidx {

Parameter ChartParameter() { return {"--svg", "Write a chart too", "FILE", CheckNamesFile}; }

Status CheckExcludes(const Arguments& arguments, std::string_view one,
                     std::initializer_list<std::string_view> others) {
  for (const std::string_view other : others) {
    if (arguments.Has(one) && arguments.Has(other))
      return Fail(ErrorCode::kInvalid, "--{} and --{} exclude each other; give one", one, other);
  }
  return Ok();
}

}  // namespace raidx
