#include "lab/process.hpp"

#include <csignal>
#include <filesystem>

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "base/error.hpp"
#include "base/interrupt.hpp"
#include "base/owned.hpp"
#include "base/text.hpp"

namespace bier::lab {
namespace {

std::vector<char*> argv_of(Command& command) {
    std::vector<char*> argv;
    for (std::string& word : command)
        argv.push_back(word.data());
    argv.push_back(nullptr);
    return argv;
}

pid_t start(Command command, const posix_spawn_file_actions_t& actions,
            const posix_spawnattr_t* attributes) {
    pid_t pid = 0;
    if (const int error = posix_spawnp(&pid, command.at(0).c_str(), &actions, attributes,
                                       argv_of(command).data(), environ))
        fail("cannot run {}: {}", quote(command[0]), errno_text(error));
    return pid;
}

std::string contents_of(const Fd& file) {
    if (!file)
        return "";
    std::string text(static_cast<std::size_t>(checked(lseek(file.get(), 0, SEEK_END), "seek")),
                     '\0');
    checked(pread(file.get(), text.data(), text.size(), 0), "read a program's output");
    return text;
}

} // namespace

Process::Process(const Command& command, Output output) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    const Owned<posix_spawn_file_actions_t, posix_spawn_file_actions_destroy> owner(&actions);
    if (output == Output::capture)
        for (const auto& [file, stream] : {std::pair(&out_, 1), std::pair(&err_, 2)}) {
            *file = Fd(checked(memfd_create("output", MFD_CLOEXEC), "create a file in memory"));
            posix_spawn_file_actions_adddup2(&actions, file->get(), stream);
        }
    pid_ = start(command, actions, nullptr);
}

Process::~Process() {
    if (pid_ == 0)
        return;
    signal(SIGKILL);
    waitpid(pid_, nullptr, 0);
}

void Process::signal(int number) const {
    if (pid_ != 0)
        kill(pid_, number);
}

std::string Process::output() const {
    return contents_of(out_);
}

Outcome Process::wait() {
    const Fd ended(static_cast<int>(checked(syscall(SYS_pidfd_open, pid_, 0), "watch a program")));
    pollfd wanted{ended.get(), POLLIN, 0};
    for (bool told = false; poll(&wanted, 1, 100) <= 0;)
        if (interruption() != 0 && !std::exchange(told, true))
            signal(interruption());
    int status = 0;
    checked(waitpid(std::exchange(pid_, 0), &status, 0), "wait for a program");
    return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status), contents_of(out_),
            contents_of(err_)};
}

pid_t spawn(const Command& command, const std::string& log) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    const Owned<posix_spawn_file_actions_t, posix_spawn_file_actions_destroy> owner(&actions);
    posix_spawn_file_actions_addopen(&actions, 0, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_addopen(&actions, 1, log.c_str(), O_WRONLY | O_CREAT | O_APPEND, 0600);
    posix_spawn_file_actions_adddup2(&actions, 1, 2);
    posix_spawn_file_actions_addclosefrom_np(&actions, 3);
    posix_spawnattr_t attributes;
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSID);
    return start(command, actions, &attributes);
}

void replace_process(const Command& command) {
    Command words = command;
    execvp(words.at(0).c_str(), argv_of(words).data());
    fail("cannot run {}: {}", quote(command[0]), errno_text(errno));
}

std::string sibling_program(std::string_view name) {
    // In a chroot, /proc/self/exe turns wrong once the process has its own mount namespace.
    // NOLINTNEXTLINE(performance-no-int-to-ptr): that is how the kernel hands it over
    const auto* own = reinterpret_cast<const char*>(getauxval(AT_EXECFN));
    return std::filesystem::canonical(own).replace_filename(name);
}

} // namespace bier::lab
