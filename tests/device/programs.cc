#include "device/programs.h"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <utility>

namespace raidx {

Program::Program(std::vector<std::string> words) {
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_addopen(&actions, STDOUT_FILENO, "/dev/null", O_WRONLY, 0);
  // Only root has sbin on its path.
  for (const std::string& name : {words[0], "/sbin/" + words[0]}) {
    if (posix_spawnp(&id_, name.c_str(), &actions, nullptr, arguments.data(), environ) == 0) break;
    id_ = 0;
  }
  posix_spawn_file_actions_destroy(&actions);
}

bool Program::Succeeds() {
  int status = 0;
  return started() && waitpid(std::exchange(id_, 0), &status, 0) > 0 && status == 0;
}

void Program::Kill() {
  if (started()) kill(id_, SIGKILL);
  Succeeds();
}

}  // namespace raidx
