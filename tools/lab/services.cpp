#include "lab/services.hpp"

#include <csignal>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <sstream>

#include <poll.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::lab {
namespace {

// Tells a process from a later one with its number. Empty once it has ended.
std::string start_time_of(pid_t pid) {
    std::string line;
    std::getline(std::ifstream(fmt::format("/proc/{}/stat", pid)), line);
    std::istringstream rest(line.substr(line.rfind(')') + 1));
    const std::vector<std::string> fields(std::istream_iterator<std::string>(rest), {});
    constexpr std::size_t start_time = 19; // counted from the state
    return fields.size() > start_time && fields[0] != "Z" ? fields[start_time] : "";
}

// Holds on to one process, whoever gets its number later.
class Running {
public:
    Running(const Namespace& netns, const std::string& name)
        : pid_(pid_of(netns, name)), handle_(static_cast<int>(syscall(SYS_pidfd_open, pid_, 0))) {}

    void signal(int number) const { syscall(SYS_pidfd_send_signal, handle_.get(), number, 0, 0); }

    void await_end() const {
        if (!handle_)
            return;
        if (pollfd ended{handle_.get(), POLLIN, 0}; poll(&ended, 1, 10'000) <= 0) {
            signal(SIGKILL);
            poll(&ended, 1, 10'000);
        }
        waitpid(pid_, nullptr, WNOHANG); // if this process is its parent
    }

private:
    pid_t pid_;
    Fd handle_;
};

} // namespace

// By number, as a name may be too long for a socket's path.
std::string directory_of(const Namespace& netns) {
    struct stat status{};
    stat(fmt::format("{}/{}", net::netns_directory, netns.name()).c_str(), &status);
    return fmt::format("/run/bierlab/{}", status.st_ino);
}

void start_service(const Namespace& netns, const std::string& name, const Command& command) {
    const std::string stem = directory_of(netns) + "/" + name;
    std::filesystem::create_directories(directory_of(netns));
    const pid_t pid = netns.run([&] { return spawn(command, stem + ".log"); });
    std::ofstream(stem + ".service") << pid << ' ' << start_time_of(pid);
}

pid_t pid_of(const Namespace& netns, const std::string& name) {
    pid_t pid = 0;
    std::string started;
    std::ifstream(directory_of(netns) + "/" + name + ".service") >> pid >> started;
    return !started.empty() && start_time_of(pid) == started ? pid : 0;
}

std::string log_of(const Namespace& netns, const std::string& name) {
    const std::ifstream file(directory_of(netns) + "/" + name + ".log");
    return (std::ostringstream() << file.rdbuf()).str();
}

void signal_service(const Namespace& netns, const std::string& name, int signal) {
    Running(netns, name).signal(signal);
}

void stop_service(const Namespace& netns, const std::string& name, int signal) {
    const Running running(netns, name);
    running.signal(signal);
    running.await_end();
}

void remove_services(const std::vector<std::string>& namespaces) {
    std::vector<Running> all;
    for (const std::string& name : namespaces) {
        std::error_code absent;
        const Namespace netns(name);
        for (const auto& file : std::filesystem::directory_iterator(directory_of(netns), absent))
            if (file.path().extension() == ".service")
                all.emplace_back(netns, file.path().stem()).signal(SIGTERM);
    }
    for (const Running& running : all)
        running.await_end();
    for (const std::string& name : namespaces)
        std::filesystem::remove_all(directory_of(Namespace(name)));
}

} // namespace bier::lab
