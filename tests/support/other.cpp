#include "support/other.hpp"

#include <cstring>

#include "lab/plumbing.hpp"
#include "other.skel.h"

namespace bier::test {
namespace {

using Other = Owned<other_bpf, other_bpf__destroy>;

Other load_other() {
    Other other(other_bpf__open_and_load());
    REQUIRE(other);
    return other;
}

} // namespace

bool prepend_verdict(const TestRouter& router, const std::string& port, kernel::Hook hook) {
    const Other other = load_other();
    const IfIndex ifindex = lab::ifindex_in(router.netns(), port);
    return router.netns().run([&] {
        return kernel::prepend_tcx(ifindex, hook, bpf_program__fd(other->progs.accept_all)) == 0;
    });
}

void divert_passed(const TestRouter& router, const std::vector<std::string>& ports) {
    lab::add_cable({&router.netns(), "passed"}, {&router.rig().outside(), "passed"}, 3100);
    lab::wait_until_running(router.netns());
    const Other other = load_other();
    other->bss->diverted_to = number(lab::ifindex_in(router.netns(), "passed"));
    for (const std::string& port : ports) {
        router.run({"tc", "qdisc", "replace", "dev", port, "clsact"});
        bpf_tc_hook hook;
        std::memset(&hook, 0, sizeof(hook)); // libbpf checks the padding too
        hook.sz = sizeof(hook);
        hook.ifindex = static_cast<int>(lab::ifindex_in(router.netns(), port));
        hook.attach_point = BPF_TC_INGRESS;
        bpf_tc_opts filter{};
        filter.sz = sizeof(filter);
        filter.prog_fd = bpf_program__fd(other->progs.divert);
        filter.priority = 1000;
        REQUIRE(router.netns().run([&] { return bpf_tc_attach(&hook, &filter); }) == 0);
    }
}

} // namespace bier::test
