#include "lab/cpus.hpp"

#include <filesystem>
#include <fstream>
#include <set>

#include <fcntl.h>
#include <sys/mount.h>

#include "base/error.hpp"
#include "base/ids.hpp"

namespace bier::lab {
namespace {

cpu_set_t affinity() {
    cpu_set_t cpus;
    checked(sched_getaffinity(0, sizeof(cpus), &cpus), "list the CPUs");
    return cpus;
}

void pin(pid_t thread, Cpu cpu) {
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    CPU_SET(number(cpu), &cpus);
    checked(sched_setaffinity(thread, sizeof(cpus), &cpus), "move to CPU {}", number(cpu));
}

std::set<pid_t> threads_named(const std::string& start) {
    std::set<pid_t> threads;
    for (const auto& entry : std::filesystem::directory_iterator("/proc")) {
        std::string name;
        std::getline(std::ifstream(entry.path() / "comm"), name);
        if (name.starts_with(start))
            threads.insert(std::stoi(entry.path().filename()));
    }
    return threads;
}

// A sysfs shows the interfaces of the namespace in which it was made.
Fd open_sysfs() {
    const Fd context(checked(fsopen("sysfs", FSOPEN_CLOEXEC), "make a sysfs"));
    checked(fsconfig(context.get(), FSCONFIG_CMD_CREATE, nullptr, nullptr, 0), "make a sysfs");
    return Fd(checked(fsmount(context.get(), FSMOUNT_CLOEXEC, 0), "make a sysfs"));
}

} // namespace

Pinned::Pinned(Cpu cpu) : before_(affinity()) {
    pin(0, cpu);
}

Pinned::~Pinned() {
    sched_setaffinity(0, sizeof(before_), &before_);
}

void poll_on(Cpu cpu, const Namespace& netns, const std::string& port) {
    const std::string name = fmt::format("napi/{}-", port);
    const std::set<pid_t> others = threads_named(name);
    const Fd sysfs = netns.run(open_sysfs);
    const std::string path = fmt::format("class/net/{}/threaded", port);
    const Fd setting(
        checked(openat(sysfs.get(), path.c_str(), O_WRONLY | O_CLOEXEC), "open {}", path));
    checked(write(setting.get(), "1", 1), "give {} a thread", port);
    std::set<pid_t> own = threads_named(name);
    std::erase_if(own, [&](pid_t thread) { return others.contains(thread); });
    if (own.size() != 1)
        fail("cannot find the kernel thread that polls {}; a container hides it", port);
    pin(*own.begin(), cpu);
}

} // namespace bier::lab
