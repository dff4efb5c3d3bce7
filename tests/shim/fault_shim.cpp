// Preloaded into bierctl. It counts the steps by which a command changes the kernel, and at step
// BIER_FAULT_STEP kills the process or, with BIER_FAULT_ERRNO, fails the system call. With
// BIER_FAULT_HELPER, the kernel seems to lack the helper of that number.
#include <array>
#include <csignal>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <mutex>
#include <string>

#include <dlfcn.h>
#include <linux/bpf.h>
#include <linux/rtnetlink.h>
#include <sys/socket.h>
#include <sys/syscall.h>

namespace {

template <typename Function>
Function* real(const char* name) {
    return reinterpret_cast<Function*>(dlsym(RTLD_NEXT, name));
}

int setting(const char* name) {
    const char* value = secure_getenv(name);
    return value != nullptr ? static_cast<int>(std::strtol(value, nullptr, 10)) : 0;
}

// A step that repeats, such as the filling of one map, counts the first few times only.
bool strikes(const std::string& step, int repeats) {
    static std::mutex mutex;
    static std::map<std::string, int> seen;
    static int steps = 0;
    const std::scoped_lock lock(mutex);
    const char* only = secure_getenv("BIER_FAULT_ONLY");
    if ((only != nullptr && !step.starts_with(only)) || ++seen[step] > repeats ||
        ++steps != setting("BIER_FAULT_STEP"))
        return false;
    std::ignore = std::fprintf(stderr, "fault at %s\n", step.c_str());
    if (setting("BIER_FAULT_ERRNO") == 0)
        std::ignore = std::raise(SIGKILL);
    errno = setting("BIER_FAULT_ERRNO");
    return true;
}

std::string name_of_map(__u32 fd) {
    bpf_map_info info{};
    bpf_attr request{};
    request.info = {fd, sizeof(info), reinterpret_cast<std::uintptr_t>(&info)};
    real<long(long, ...)>("syscall")(SYS_bpf, BPF_OBJ_GET_INFO_BY_FD, &request, sizeof(request));
    return info.name;
}

std::string kind_of_map(const std::string& name) {
    if (name.ends_with("_gen"))
        return "*_gen";
    return name.starts_with("hot_") ? "hot_*" : name;
}

void hide_helper(const bpf_attr& request) {
    auto* program = reinterpret_cast<bpf_insn*>(request.insns); // NOLINT(performance-no-int-to-ptr)
    const int hidden = setting("BIER_FAULT_HELPER");
    for (__u32 i = 0; hidden != 0 && i < request.insn_cnt; i++)
        if (program[i].code == (BPF_JMP | BPF_CALL) && program[i].src_reg == 0 &&
            program[i].imm == hidden)
            program[i].imm = INT16_MAX;
}

bool strikes_bpf(long command, const bpf_attr& request) {
    switch (command) {
    case BPF_MAP_UPDATE_ELEM:
    case BPF_MAP_UPDATE_BATCH: {
        const std::string map =
            name_of_map(command == BPF_MAP_UPDATE_ELEM ? request.map_fd : request.batch.map_fd);
        // The maps of one generation are written side by side, and are all alike.
        return strikes("write " + kind_of_map(map), map == "changes" ? 2 : 1);
    }
    case BPF_MAP_DELETE_ELEM:
        return strikes("delete", 2);
    case BPF_MAP_CREATE:
        return (std::string(request.map_name) == "fbms" ||
                std::string(request.map_name) == "devmap") &&
               strikes(std::string("create ") + request.map_name, 1);
    case BPF_PROG_LOAD: // but not libbpf's probes
        hide_helper(request);
        return std::string(request.prog_name).starts_with("bier_") &&
               strikes(std::string("load ") + request.prog_name, 1);
    case BPF_OBJ_PIN:
        return strikes("pin", 8);
    default:
        return false;
    }
}

bool strikes_netlink(int socket, const void* message, std::size_t size) {
    int family = 0;
    int protocol = 0;
    socklen_t length = sizeof(int);
    getsockopt(socket, SOL_SOCKET, SO_DOMAIN, &family, &length);
    getsockopt(socket, SOL_SOCKET, SO_PROTOCOL, &protocol, &length);
    if (family != AF_NETLINK || protocol != NETLINK_ROUTE || size < sizeof(nlmsghdr))
        return false;
    const unsigned type = static_cast<const nlmsghdr*>(message)->nlmsg_type;
    const bool only_reads = type % 4 == RTM_GETLINK % 4;
    return !only_reads && strikes("netlink " + std::to_string(type), type == RTM_SETLINK ? 8 : 4);
}

} // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name,
// modernize-avoid-variadic-functions)
extern "C" long syscall(long number, ...) noexcept {
    std::array<long, 6> words{};
    va_list list;
    va_start(list, number);
    for (long& word : words)
        word = va_arg(list, long);
    va_end(list);
    // NOLINTNEXTLINE(performance-no-int-to-ptr)
    if (number == SYS_bpf &&
        strikes_bpf(static_cast<int>(words[0]), *reinterpret_cast<bpf_attr*>(words[1])))
        return -1;
    return real<long(long, ...)>("syscall")(number, words[0], words[1], words[2], words[3],
                                            words[4], words[5]);
}

extern "C" ssize_t sendto(int socket, const void* message, size_t size, int flags,
                          const sockaddr* to, socklen_t length) {
    return strikes_netlink(socket, message, size)
               ? -1
               : real<decltype(sendto)>("sendto")(socket, message, size, flags, to, length);
}

extern "C" ssize_t send(int socket, const void* message, size_t size, int flags) {
    return sendto(socket, message, size, flags, nullptr, 0);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name,
// modernize-avoid-variadic-functions)
