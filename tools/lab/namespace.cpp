#include "lab/namespace.hpp"

#include <algorithm>
#include <filesystem>

#include <fcntl.h>
#include <net/if.h>
#include <sched.h>
#include <sys/mount.h>

#include "base/text.hpp"
#include "daemon/control.hpp"
#include "lab/services.hpp"
#include "net/interfaces.hpp"
#include "net/sysctl.hpp"
#include "router/apply.hpp"
#include "router/state.hpp"

namespace bier::lab {
namespace {

std::string directory() {
    return std::string(net::netns_directory);
}

std::string path_of(const std::string& name) {
    return directory() + "/" + name;
}

// As `ip netns` has it, so that a name that is removed here is gone in `ip netns exec` too.
void share_directory() {
    const std::string path = directory();
    std::filesystem::create_directories(path);
    const auto share = [&] { return mount("", path.c_str(), "", MS_SHARED | MS_REC, nullptr); };
    if (share() == 0)
        return;
    checked(mount(path.c_str(), path.c_str(), "", MS_BIND | MS_REC, nullptr), "mount {}", path);
    checked(share(), "share {}", path);
}

void remove_name(const std::string& name) {
    const std::string path = path_of(name);
    umount2(path.c_str(), MNT_DETACH); // fails if the mount was never made
    checked(unlink(path.c_str()), "remove {}", path);
}

void stop_router() {
    try {
        router::down();
    } catch (const router::DaemonRuns&) {
        daemon::ask_daemon({"down"});
    }
}

bool has_relays() {
    try {
        net::Netlink netlink;
        const auto datapath = router::find_datapath(netlink);
        const auto published = datapath ? router::read_published(*datapath) : std::nullopt;
        return published && published->manifest.outline.settings.has_relays;
    } catch (const Error&) {
        return false;
    }
}

// Each waits for the others to go round it, so they had better all wait at once.
void stop_relays(const std::vector<std::string>& names) {
    std::vector<std::string> stopping;
    for (const std::string& name : names)
        try {
            if (const Namespace netns(name); netns.run(has_relays)) {
                start_service(netns, "down", {sibling_program("bierctl"), "down"});
                stopping.push_back(name);
            }
        } catch (const Error&) { // NOLINT(bugprone-empty-catch): it is stopped with the others
        }
    for (const std::string& name : stopping)
        stop_service(Namespace(name), "down", 0);
    remove_services(stopping);
}

void create(const std::string& path) {
    const net::NetnsVisit way_back(net::current_netns());
    checked(unshare(CLONE_NEWNET), "create a network namespace");
    checked(mount("/proc/thread-self/ns/net", path.c_str(), "", MS_BIND, nullptr), "mount {}",
            path);
    for (const char* scope : {"all", "default"})
        net::write_sysctl(fmt::format("ipv4/conf/{}/rp_filter", scope), 0);
    net::Netlink netlink;
    net::set_flags(netlink, net::get_interface(netlink, "lo"), IFF_UP, true);
}

} // namespace

const Namespace& Namespaces::add(const std::string& name) {
    share_directory();
    const std::string path = path_of(name);
    const Fd mount_point(checked(open(path.c_str(), O_RDONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0),
                                 "create network namespace {}", quote(name)));
    try {
        create(path);
    } catch (const Error&) {
        remove_name(name);
        throw;
    }
    std::filesystem::remove_all(directory_of(Namespace(name))); // of a lab that was killed
    return all_.emplace_back(name);
}

Namespaces::~Namespaces() {
    try {
        std::vector<std::string> names;
        for (const Namespace& netns : all_)
            if (!kept_ && std::filesystem::exists(path_of(netns.name())))
                names.push_back(netns.name());
        remove_namespaces(names);
    } catch (const std::exception& error) {
        std::ignore = std::fprintf(stderr, "some namespaces stay: %s\n", error.what());
    }
}

std::vector<std::string> list_namespaces(std::string_view prefix) {
    std::vector<std::string> names;
    std::error_code absent;
    for (const auto& entry : std::filesystem::directory_iterator(directory(), absent))
        if (const std::string name = entry.path().filename(); name.starts_with(prefix))
            names.push_back(name);
    std::ranges::sort(names);
    return names;
}

void remove_namespaces(const std::vector<std::string>& names) {
    remove_services(names);
    stop_relays(names);
    for (const std::string& name : names)
        try {
            const net::NetnsVisit visit(net::open_netns(name));
            stop_router();
        } catch (const Error& error) {
            fmt::print(stderr, "warning: removing {} without stopping its router: {}\n",
                       quote(name), error.what());
        }
    std::ranges::for_each(names, remove_name);
}

void hide_namespaces() {
    const std::string path = directory();
    std::filesystem::create_directories(path);
    checked(unshare(CLONE_NEWNS), "create a mount namespace");
    checked(mount("", "/", "", MS_SLAVE | MS_REC, nullptr), "make the mounts private");
    checked(mount("tmpfs", path.c_str(), "tmpfs", 0, "mode=0755"), "mount {}", path);
}

} // namespace bier::lab
