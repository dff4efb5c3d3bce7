#include "net/netns.hpp"

#include <filesystem>

#include <fcntl.h>
#include <linux/net_namespace.h>
#include <linux/rtnetlink.h>
#include <sched.h>

#include "base/error.hpp"
#include "base/text.hpp"

namespace bier::net {
namespace {

std::optional<int> id_of(Netlink& netlink, const Fd& netns) {
    const Answer answer =
        netlink.ask(Request(RTM_GETNSID, 0, rtgenmsg{}).put(NETNSA_FD, netns.get()));
    if (answer.error != 0)
        return std::nullopt;
    return split<rtgenmsg>(answer.replies.at(0)).second.get<int>(NETNSA_NSID);
}

} // namespace

Fd open_netns(const std::string& name) {
    const std::string path =
        name.find('/') != std::string::npos ? name : fmt::format("{}/{}", netns_directory, name);
    return Fd(checked(open(path.c_str(), O_RDONLY | O_CLOEXEC), "open network namespace {}",
                      quote(name)));
}

Fd current_netns() {
    return open_netns("/proc/thread-self/ns/net");
}

void enter_netns(const Fd& netns) {
    checked(setns(netns.get(), CLONE_NEWNET), "enter the network namespace");
}

std::optional<std::string> find_netns(Netlink& netlink, int id) {
    using Place = std::pair<std::string_view, std::string_view>;
    for (const auto& [directory, suffix] :
         {Place(netns_directory, ""), Place("/proc", "/ns/net")}) {
        std::error_code absent;
        for (const auto& entry : std::filesystem::directory_iterator(directory, absent)) {
            std::string path = entry.path().string().append(suffix);
            const Fd candidate(open(path.c_str(), O_RDONLY | O_CLOEXEC));
            if (candidate && id_of(netlink, candidate) == id)
                return path;
        }
    }
    return std::nullopt;
}

NetnsVisit::~NetnsVisit() {
    // To carry on would change the wrong namespace.
    if (setns(home_.get(), CLONE_NEWNET) != 0)
        std::terminate();
}

} // namespace bier::net
