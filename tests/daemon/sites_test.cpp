// ESIs derived from what real speakers of LLDP and LACP say.
#include <csignal>

#include "lab/services.hpp"
#include "support/running.hpp"

using namespace bier;
using namespace bier::test;

namespace {

std::string deriving(const std::string& protocol) {
    return replaced(with_d_behind("b"), "{acc0: 0, acc1: 0}",
                    "{acc0: " + protocol + ", acc1: " + protocol + "}");
}

// Both ports are closed until they have the ESI, and are one segment from then on.
void expect_derived(const TestRouter& router, const TestDaemon& daemon, const std::string& esi,
                    const std::function<void()>& start_speaker) {
    CHECK(router.show("segments")["segments"][0]["state"] == "listening");
    router.expect_drop({"acc0", Udp{}.frame(host_mac)}, "segment-closed");
    start_speaker();
    for (const char* port : {"acc0", "acc1"})
        daemon.await("segment " + esi + " on '" + port +
                     "' is open, with ['dut'] eligible and 4096 tags");
    // A bond, which the capture has no name for, shows each frame once more.
    const auto is_spoken = [](const Frame& frame) {
        return frame.octets.at(12) == 0x88 || frame.interface.empty();
    };
    // Joining a bond resets a link, and the kernel may take a second to say that the first is back.
    CHECK(eventually([&] {
        router.send(router.arriving("core0", {.bits = {9}}));
        Frames got = router.collect(1);
        while (std::erase_if(got, is_spoken) != 0 && got.empty())
            got = router.collect(1);
        if (got == Frames{router.delivered("acc1", {})})
            return false;
        CHECK(got == Frames{router.delivered("acc0", {})});
        return true;
    }));
}

} // namespace

TEST_CASE("an ESI is derived from lldpd and outlives the daemon", "[tools]") {
    const TestRouter router(with_d_behind("b"), "none");
    CHECK_THAT(router.try_apply(deriving("lldp")).err, has_text("bierctl run"));
    const TestDaemon daemon(router, deriving("lldp"));
    const lab::Namespace& site = router.rig().outside();
    const TempFile users("_lldpd:x:65534:65534::/:/bin/false\n");
    const TempFile groups("_lldpd:x:65534:\nadm:x:4:\n");
    const std::string esi = "00:02:aa:bb:cc:dd:ee:00:00:00";
    expect_derived(router, daemon, esi, [&] {
        site.run([] { output_of({"ip", "link", "set", "acc0", "address", "02:aa:bb:cc:dd:ee"}); });
        // With a user and a socket of its own, so that the package need only be unpacked.
        lab::start_service(site, "lldpd",
                           {"unshare", "--mount", "sh", "-c",
                            R"sh(mount --bind "$0" /etc/passwd && mount --bind "$1" /etc/group &&
                               mount -t tmpfs none /run && cp "$(command -v lldpcli)" /run &&
                               exec lldpd -d -L /run/lldpcli -O /dev/null -I acc0,acc1 -C acc0)sh",
                            users.path(), groups.path()});
    });
    daemon.stop(SIGKILL);
    daemon.start();
    CHECK(router.show("segments")["segments"][1]["esi"] == esi);
}

TEST_CASE("an ESI is derived from the LACP of a bond", "[.debian]") {
    const TestRouter router(with_d_behind("b"), "none");
    const TestDaemon daemon(router, deriving("lacp"));
    // The key: the user's 1 in bits 6 and up, 10 Gb/s as 7 from bit 1, and full duplex.
    expect_derived(router, daemon, "01:02:aa:bb:cc:dd:ee:00:4f:00", [&] {
        router.rig().outside().run([] {
            output_of({"ip", "link", "add", "lag", "up", "type", "bond", "mode", "802.3ad",
                       "miimon", "100", "lacp_rate", "fast", "ad_actor_system", "02:aa:bb:cc:dd:ee",
                       "ad_user_port_key", "1"});
            for (const char* port : {"acc0", "acc1"}) {
                output_of({"ip", "link", "set", port, "down"});
                output_of({"ip", "link", "set", port, "master", "lag"});
            }
        });
    });
}
