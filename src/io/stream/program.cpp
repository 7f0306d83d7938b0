// Runs a program and reads its output. PostgreSQL's own pipes will not do: an abort closes them
// even while threads still read, and closing one waits for the program in a way that cannot be
// cancelled.

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <system_error>

#include "base/descriptor.h"
#include "io/stream/source.h"

namespace raw_fdw {
namespace {

/// How often a wait checks for cancellation.
constexpr int kPollMillis = 10;

Error cannot_run(const std::string& command, int error) {
  return {sqlstate::kInsufficientResources, "could not execute command " + in_quotes(command) +
                                                ": " + std::generic_category().message(error)};
}

/// Starts the shell in a process group of its own, with no input and with the default action for
/// every signal. Returns an errno, or 0.
int spawn_shell(const std::string& command, int output, pid_t& pid) {
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
  posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
  posix_spawnattr_t attributes;
  posix_spawnattr_init(&attributes);
  sigset_t signals;
  sigemptyset(&signals);
  posix_spawnattr_setsigmask(&attributes, &signals);
  sigfillset(&signals);
  posix_spawnattr_setsigdefault(&attributes, &signals);
  posix_spawnattr_setflags(&attributes,
                           POSIX_SPAWN_SETSIGMASK | POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
  const std::array<const char*, 4> arguments = {"sh", "-c", command.c_str(), nullptr};
  const int error = posix_spawn(&pid, "/bin/sh", &actions, &attributes,
                                const_cast<char* const*>(arguments.data()), environ);
  posix_spawnattr_destroy(&attributes);
  posix_spawn_file_actions_destroy(&actions);
  return error;
}

class ProgramSource final : public ByteSource {
 public:
  explicit ProgramSource(std::string command) : command_(std::move(command)) {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) throw cannot_run(command_, errno);
    output_ = Descriptor(ends[0]);
    const Descriptor input(ends[1]);
    if (const int error = spawn_shell(command_, input.number(), pid_)) {
      throw cannot_run(command_, error);
    }
  }
  ProgramSource(const ProgramSource&) = delete;
  ProgramSource& operator=(const ProgramSource&) = delete;

  /// Unless the program has finished, it gets a moment to notice the closed pipe, and another to
  /// obey SIGTERM, before SIGKILL. The shell is reaped last, so that its id cannot belong to
  /// another process group when the signals are sent.
  ~ProgramSource() override {
    constexpr int kGraceMillis = 50;
    const bool has_ended = !output_.valid() && has_exited();
    output_ = Descriptor();
    for (const int signal : {SIGTERM, SIGKILL}) {
      for (int waited = 0; waited < kGraceMillis && !has_exited(); ++waited) poll(nullptr, 0, 1);
      if (!has_ended) kill(-pid_, signal);
    }
    while (waitpid(pid_, nullptr, 0) < 0 && errno == EINTR) {
    }
  }

  size_t read(std::span<char> into, const Cancellation& cancellation) override {
    while (output_.valid()) {
      cancellation.check();
      pollfd request{output_.number(), POLLIN, 0};
      if (poll(&request, 1, kPollMillis) <= 0) continue;
      const ssize_t count = ::read(output_.number(), into.data(), into.size());
      if (count > 0) return count;
      if (count == 0) output_ = Descriptor();
      if (count < 0 && errno != EINTR) throw cannot_run(command_, errno);
    }
    for (; !has_exited(); poll(nullptr, 0, 1)) cancellation.check();
    if (exit_info_.value().si_status == 0) return 0;
    throw Error(sqlstate::kExternalRoutineException, "program " + in_quotes(command_) + " failed")
        .with_detail(describe_status())
        .with_hint("What it wrote to standard error is in the server's log.");
  }

 private:
  bool has_exited() {
    siginfo_t state{};
    if (!exit_info_ &&
        (waitid(P_PID, pid_, &state, WEXITED | WNOHANG | WNOWAIT) != 0 || state.si_pid != 0))
      exit_info_ = state;
    return exit_info_.has_value();
  }

  std::string describe_status() const {
    constexpr int kNotFound = 127;
    const int status = exit_info_.value().si_status;
    if (exit_info_->si_code != CLD_EXITED)
      return "child process was terminated by signal " + std::to_string(status);
    return status == kNotFound ? "command not found"
                               : "child process exited with exit code " + std::to_string(status);
  }

  std::string command_;
  Descriptor output_;
  pid_t pid_ = 0;
  std::optional<siginfo_t> exit_info_;
};

}  // namespace

std::unique_ptr<ByteSource> run_program(const std::string& command) {
  return std::make_unique<ProgramSource>(command);
}

}  // namespace raw_fdw
