#include <tuple>

#include "control/admin_commands.h"
#include "control/encoding.h"
#include "control/pool_exports.h"
#include "fuzz/specimen.h"
#include "fuzz/targets.h"
#include "nbd/tls_keys.h"

namespace raidx::fuzz {
namespace {

// An input is a few admin requests, one to a line.
std::vector<Input> AdminSeeds() {
  const std::vector<std::pair<std::string, Arguments::Map>> requests = {
      {"status", {}},
      {"status", {{"no-snapshots", {}}}},
      {"service times", {}},
      {"get", {}},
      {"set", {{"settings", {"write_buffer=1.5G", "member_timeout=2m", "listen=[::1]:1"}}}},
      {"sync", {}},
      {"catalog export", {}},
      {"volume create",
       {{"volume", {"a"}}, {"size", {"max"}}, {"tolerate", {"1"}}, {"width", {"3"}}}},
      {"volume create", {{"volume", {"b"}}, {"size", {"1T"}}, {"thin", {}}, {"code", {"rs"}}}},
      {"volume resize", {{"volume", {"thick"}}, {"size", {"20k"}}, {"may-shrink", {}}}},
      {"volume destroy", {{"volume", {"thin"}}}},
      {"volume destroy", {{"volume", {"thin@old"}}}},
      {"volume snapshot", {{"snapshots", {"thin@new", "thick@new"}}}},
      {"volume snapshot", {{"snapshots", {"thick@new"}}, {"thin", {}}}},
      {"volume rollback", {{"snapshot", {"thin@old"}}, {"thin", {}}}},
      {"volume clone", {{"snapshot", {"thin@old"}}, {"volume", {"c"}}}},
      {"volume diff", {{"old", {"thin@old"}}, {"new", {"twin"}}, {"offset", {"100"}}}},
      {"volume space", {}},
      {"volume convert", {{"volume", {"thick"}}, {"redundancy", {"copy"}}}},
      {"volume pin", {{"volume", {"thick"}}, {"pin", {"fast"}}}},
      {"map", {{"volume", {"thin"}}, {"cells", {"64"}}}},
      {"member remove", {{"id", {"2"}}, {"accept-loss", {}}}},
      {"member fail", {{"id", {"1"}}}},
      {"member online", {{"id", {"0"}}}},
      {"scrub", {}},
      {"tune", {}},
      {"jobs", {}},
      {"events", {{"run", {"x"}}, {"after", {"0"}}}},
  };
  std::vector<Input> seeds;
  for (const auto& [command, arguments] : requests) {
    Request request{.command = command};
    for (const auto& [name, words] : arguments) request.arguments.Put(name, words);
    seeds.push_back(Concatenate(EncodeRequest(request)));
  }
  return seeds;
}

// Nothing that is made up may reach outside this process: a locator names a device or a host, and
// a setting a port or a program. So settings are only parsed, and locators are not followed.
std::vector<Request> HarmlessRequestsIn(std::string_view text) {
  std::vector<Request> requests;
  while (!text.empty() && requests.size() < 4) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    Result<Request> request = DecodeRequest(line);
    if (!request) continue;
    Check(DecodeRequest(EncodeRequest(*request)).value() == *request,
          "a request survives encoding");
    const auto settings = Settings::FromAssignments(request->arguments.List("settings"));
    if (settings) std::ignore = settings->tunables();
    const bool opens = request->command == "member vet" || request->command == "member add" ||
                       request->command == "member replace" || request->arguments.Has("locator");
    if (!opens && request->command != "set") requests.push_back(std::move(*request));
  }
  return requests;
}

void RunAdmin(ByteView input) {
  static UringLoop* const unused_loop = UringLoop::Create().value().release();
  const std::vector<Request> requests = HarmlessRequestsIn(TextOf(input));
  if (requests.empty()) return;
  Specimen specimen;
  specimen.Open([&](Pool& pool, Upkeep& upkeep) {
    const Places places{"/nonexistent", "/nonexistent"};
    PoolFileStore store(places, "tank");
    PoolExports exports(pool);
    EventProgram program("tank");
    MetricsServer metrics(*unused_loop, {});
    LiveSettings settings(*unused_loop, store, pool, exports, program, metrics, {});
    MemberAdmin members(*unused_loop, places, store, pool, upkeep, settings);
    const EventLog events("x");
    const auto status = [&] { return PoolStatus{.pool = pool.Report(), .jobs = upkeep.Jobs()}; };
    const auto now = [] { return std::chrono::system_clock::time_point(); };  // Runs must repeat.
    const auto hold = [](std::string_view) { return std::shared_ptr<Device>(); };
    AdminCommands commands({pool, upkeep, members, settings, events, status, hold, now});
    for (const Request& request : requests) {
      const Result<Reply> reply = specimen.loop().Run(commands.Handle(request));
      Check(DecodeReply(EncodeReply(reply)).has_value() == reply.has_value(),
            "a reply survives encoding");
    }
  });
}

// An input is a file that people edit: a pool's, or one of pre-shared keys.
std::vector<Input> FileSeeds() {
  PoolFile file = PoolFile::New("tank", {1});
  file.SetLocators({{MemberId{0}, "/dev/a"}, {MemberId{1}, "nbd://b/c"}}).value();
  file.SetWitness({7, {MemberId{0}}}).value();
  return {Concatenate(file.Text()),
          Concatenate(std::string_view("write_buffer = \"1G\" # more\r\n"), file.Text()),
          Concatenate("# keys\nalice:" + std::string(32, 'a') + "\n#613a:" + std::string(32, '0'))};
}

void RunFile(ByteView input) {
  const Result<std::string> text = DecodeTextFile(TextOf(input));
  if (text) std::ignore = ParseTlsKeys(*text);
  Result<PoolFile> file = PoolFile::Parse(TextOf(input));
  if (!file) return;
  std::ignore = file->ReadSettings();
  if (file->SetLocators({{MemberId{2}, "/dev/c"}})) {
    Check(PoolFile::Parse(file->Text()).has_value(), "an edited file can be read");
  }
}

}  // namespace

Target AdminRequests() { return {AdminSeeds, RunAdmin}; }
Target Files() { return {FileSeeds, RunFile}; }

}  // namespace raidx::fuzz
