// The daemon as a leaf of FRR's isisd, and as a client of its ospfd.
#include <csignal>

#include <fmt/format.h>

#include "lab/lab.hpp"
#include "lab/services.hpp"
#include "protocols/isis_pdu.hpp"
#include "support/running.hpp"
#include "support/tshark.hpp"

using namespace bier;
using namespace bier::test;
using namespace std::chrono_literals;

namespace {

constexpr const char* line_of_three = R"(
routers:
  a: {bfr-id: 1, end-bier: "2001:db8::1", core: [eth0], access: [lan]}
  b: {bfr-id: 2, end-bier: "2001:db8::2", core: [eth0, eth1], access: [lan], segments: {lan: "00:11:22:33:44:55:66:77:88:99"}}
  c: {bfr-id: 300, end-bier: "2001:db8::3", core: [eth0], access: [lan]}
links: [[a, b], [b, c]]
)";

std::string file_with(const std::string& igp) {
    return "version: 1\nmultihoming: {hold-ms: 0}\nigp: " + igp + line_of_three;
}

// Starts a daemon, or updates the one that runs, with a file that describes only its router.
void run_alone(const lab::Lab& lab, const std::string& file, const std::string& name,
               const std::string& more = "") {
    const auto start = file.find("  " + name + ": ");
    const TempFile own(file.substr(0, file.find("routers:")) + "routers:\n" +
                       file.substr(start, file.find('\n', start) + 1 - start) + more);
    if (lab::pid_of(lab.node(name), "bierctl") == 0)
        lab::start_daemon(lab.node(name), {own.path(), "--node", name});
    else
        output_of({lab::sibling_program("bierctl"), "apply", own.path(), "--node", name, "--netns",
                   lab.node(name).name()});
}

bool reaches(const lab::Lab& lab, const std::string& host, std::chrono::milliseconds within = 3s) {
    const lab::UdpReceiver receiver(lab.node(host), "eth0", address("ff3e::1"), 5000);
    lab::UdpSender(lab.node("a:lan"), "eth0", address("ff3e::1"), 5000).send("x");
    return receiver.receive(within).has_value();
}

bool logs(const lab::Lab& lab, const std::string& node, const std::string& text) {
    const auto log = [&] { return lab::log_of(lab.node(node), "bierctl"); };
    const bool has_come = eventually([&] { return log().find(text) != std::string::npos; });
    UNSCOPED_INFO(log());
    return has_come;
}

std::vector<Octets> all_from(const lab::PacketSocket& capture) {
    std::vector<Octets> frames;
    while (auto frame = capture.receive(0ms))
        frames.push_back(std::move(frame->octets));
    return frames;
}

// With IPv4 BFR-prefixes, and a first label for each router.
std::string file_with_labels(const std::string& igp, const std::string& encapsulation) {
    std::string file = replaced(
        file_with(igp),
        "routers:", "sub-domains: [{id: 0, encapsulation: " + encapsulation + "}]\nrouters:");
    for (const int i : {1, 2, 3})
        file = replaced(
            file, fmt::format("end-bier: \"2001:db8::{}\"", i),
            fmt::format("bfr-prefix: 192.0.2.{0}, sub-domains: [{{id: 0, bift-id: {0}000}}]", i));
    return file;
}

// Behind the EtherType, or behind UDP in IPv4.
std::set<std::uint32_t> labels_in(const std::vector<Octets>& frames) {
    std::set<std::uint32_t> labels;
    for (const Octets& frame : frames) {
        const auto word_at = [&](std::size_t offset) {
            protocols::Cursor cursor(frame);
            cursor.take(offset);
            return cursor.u32();
        };
        if (word_at(12) >> 16 == 0x8847)
            labels.insert(word_at(14) >> 12);
        else if (word_at(12) >> 16 == 0x0800 && word_at(36) >> 16 == mpls_port)
            labels.insert(word_at(42) >> 12);
    }
    return labels;
}

std::string igp_routes_of(const lab::Lab& lab, const std::string& node) {
    return lab.node(node).run([] { return output_of({"ip", "route", "show", "proto", "177"}); });
}

const char* const flow_from_a = "flows: [{group: 'ff3e::1', from: a, to-bfr-ids: [2-300]}]";

} // namespace

TEST_CASE("routers whose files describe only themselves learn the domain from IS-IS", "[slow]") {
    const TempFile key("secret\n");
    const std::string file =
        file_with("{protocol: isis, hello-interval: 1, key-file: " + key.path() + "}");
    const lab::Lab lab(domain_of(file), {.plain_routers = {{"plain", "b", "c"}}, .taps = true});
    const lab::PacketSocket wire(lab.node(std::string(lab::wire_node)));
    run_alone(lab, file, "a", flow_from_a);
    run_alone(lab, file, "b");
    run_alone(lab, file, "c");
    require_convergence(lab);
    CHECK(reaches(lab, "b:lan"));
    CHECK(reaches(lab, "c:lan"));
    Json status = show(lab.node("a"), "igp");
    status.erase("refused"); // isisd's first LSP is from before it has read its key
    CHECK(status == Json{{"protocol", "isis"},
                         {"up", true},
                         {"entries", 7},
                         {"malformed", 0},
                         {"problems", 0},
                         {"passed-over", Json::array()}});

    const std::vector<Octets> flooded = all_from(wire);
    CHECK_THAT(dissect(flooded,
                       {"isis.lsp.overload", "isis.lsp.checksum.status", "isis.lsp.bier_subdomain",
                        "isis.lsp.bier_bfrid", "isis.lsp.bier.subsub.type"},
                       {"-Y", "isis.lsp.hostname == \"b\""}),
               has_text("1|1|0|2|250,251,252\n"));
    CHECK(dissect(flooded, {"_ws.expert.message"}, {"-Y", "isis && _ws.expert.severity >= warning"})
              .empty());

    {
        INFO("PDUs that are malformed or forged");
        namespace isis = protocols::isis;
        const lab::PacketSocket isisd(lab.node("a"), lab::PacketSocket::Mode::send_only);
        const Octets tlvs = from_hex("ec03 000000 16ff");
        const isis::Pdu lsp{
            .kind = isis::Kind::lsp, .levels = 2, .entry = {5, {0xee}, 1}, .tlvs = tlvs};
        const int refused = show(lab.node("a"), "igp")["refused"];
        for (const Octets& pdu :
             {isis::encode_pdu(lsp, "secret"), isis::encode_pdu(lsp, "guess"), Octets(30, 0x83)})
            isisd.send("bierctl-isis", isis::frame_of(host_mac, pdu));
        CHECK(eventually([&] { return show(lab.node("a"), "igp")["malformed"] == 3; }));
        CHECK(show(lab.node("a"), "igp")["refused"] > refused);
        CHECK(reaches(lab, "c:lan"));
    }

    run_alone(lab, replaced(file, "bfr-id: 300", "bfr-id: 2"), "c");
    CHECK(logs(lab, "a", "in sub-domain 0 is a duplicate, and is not used"));
    CHECK(
        eventually([&] { return !reaches(lab, "b:lan", 100ms) && !reaches(lab, "c:lan", 100ms); }));
    run_alone(lab, file, "c");
    CHECK(eventually([&] { return reaches(lab, "c:lan", 100ms); }));

    // b goes on routing IPv6, so the copies for c now cross two routers without BIER.
    output_of({lab::sibling_program("bierctl"), "down", "--netns", lab.node("b").name()});
    CHECK(eventually(
        [&] { return show(lab.node("a"), "neighbors")["neighbors"][0]["name"] == "c"; }));
    CHECK(eventually([&] { return reaches(lab, "c:lan", 100ms); }));
    CHECK_THAT(show(lab.node("a"), "bift").dump(), !has_text("\"b\""));
}

TEST_CASE("a router without FRR joins its neighbour's IS-IS at level 1 in another topology",
          "[slow]") {
    const TempFile key("secret");
    const TempFile wrong_key("guess");
    const std::string file = replaced(
        file_with("{protocol: isis, level: 1, area: '49.0abc', topology: 2, hello-interval: 1, "
                  "types: {end-bier: 42, bift-id: 43, esi: 44}, hello-key-file: " +
                  key.path() + "}"),
        "bfr-id: 300,", "bfr-id: 300, isis: {interface: eth0},");
    const lab::Lab lab(domain_of(file));
    run_alone(lab, file, "a", flow_from_a);
    run_alone(lab, file, "b");
    run_alone(lab, replaced(file, key.path(), wrong_key.path()), "c");
    CHECK(logs(lab, "c", "a hello fails authentication"));
    CHECK(show(lab.node("c"), "igp")["up"] == false);
    run_alone(lab, file, "c");
    require_convergence(lab);
    CHECK(reaches(lab, "c:lan"));
}

TEST_CASE("ospfd floods the BIER LSAs and a duplicate BFR-id in them is logged", "[slow]") {
    const std::string file = file_with("{protocol: ospf}");
    const lab::Lab lab(domain_of(file), {.taps = true});
    const lab::PacketSocket wire(lab.node(std::string(lab::wire_node)));
    REQUIRE(lab.start_daemons(file).empty());
    const std::vector<Octets> flooded = all_from(wire);
    CHECK_THAT(dissect(flooded,
                       {"ospf.lsid_opaque_type", "ospf.tlv.extpfx.subtlv_type", "ospf.tlv_value"},
                       {"-Y", "ospf.msg.lsupdate && ospf.lsa == 11"}),
               has_text("00000002000000008000000a001122334455667788990000"));
    CHECK(dissect(flooded, {"_ws.expert.message"}, {"-Y", "ospf && _ws.expert.severity >= warning"})
              .empty());

    const TempFile mistaken(
        replaced(replaced(file, "bfr-id: 2,", "bfr-id: 5,"), "bfr-id: 300,", "bfr-id: 2,"));
    output_of({lab::sibling_program("bierctl"), "apply", mistaken.path(), "--node", "c", "--netns",
               lab.node("c").name()});
    CHECK(logs(lab, "a",
               "the BFR-id of router 'b' is a duplicate, of OSPF routers 10.0.0.2 and 10.0.0.3"));

    lab::stop_service(lab.node("a"), "ospfd", SIGKILL);
    CHECK(logs(lab, "a", "the connection to ospfd has ended"));
    CHECK(show(lab.node("a"), "igp")["up"] == false);
}

TEST_CASE("routers learn each other's labels and IPv4 BFR-prefixes through FRR", "[slow]") {
    const auto [protocol, encapsulation] =
        GENERATE(table<std::string, std::string>({{"isis", "udp"}, {"ospf", "mpls"}}));
    CAPTURE(protocol);
    const std::string file =
        file_with_labels("{protocol: " + protocol + ", hello-interval: 1}", encapsulation);
    const lab::Lab lab(domain_of(file), {.taps = true});
    const lab::PacketSocket wire(lab.node(std::string(lab::wire_node)));
    run_alone(lab, file, "a", flow_from_a);
    run_alone(lab, file, "b");
    run_alone(lab, file, "c");
    require_convergence(lab);
    CHECK(reaches(lab, "b:lan"));
    CHECK(reaches(lab, "c:lan"));
    CHECK(show(lab.node("a"), "igp")["passed-over"] == Json::array());
    const std::vector<Octets> frames = all_from(wire);
    const std::set<std::uint32_t> labels = labels_in(frames);
    for (const std::uint32_t label : {2000U, 2001U, 3001U})
        CHECK(labels.contains(label));
    if (protocol == "isis")
        CHECK_THAT(
            dissect(frames,
                    {"isis.lsp.ext_ip_reachability.ipv4_prefix", "isis.lsp.bier_bfrid",
                     "isis.lsp.bier.subsub.mplsencap.maxsi", "isis.lsp.bier.subsub.mplsencap.bslen",
                     "isis.lsp.bier.subsub.mplsencap.label"},
                    {"-Y", "isis.lsp.hostname == \"c\""}),
            has_text("192.0.2.3|300|255|3|3000\n"));

    run_alone(lab, replaced(file, "{id: 0, encaps", "{id: 0, bsl: 64, encaps"), "c");
    const std::string reason = "in sub-domain 0 is passed over: it lacks BSL 256";
    CHECK(logs(lab, "a", reason));
    CHECK_THAT(show(lab.node("a"), "igp")["passed-over"][0]["reason"], has_text(reason));
    const TempFile whole(file);
    CHECK_THAT(bierctl({"show", "igp", "--netns", lab.node("a").name()}).out, has_text(reason));
    const lab::Outcome doctor =
        bierctl({"doctor", whole.path(), "--node", "a", "--netns", lab.node("a").name()});
    CHECK(doctor.status == 1);
    CHECK_THAT(doctor.out, has_text(reason));

    output_of({lab::sibling_program("bierctl"), "down", "--netns", lab.node("c").name()});
    CHECK(eventually([&] { return show(lab.node("a"), "igp")["passed-over"].empty(); }));
    CHECK(reaches(lab, "b:lan"));
}

// Only `ctest -C extended` runs this, as it waits for several holding times.
TEST_CASE("a daemon with igp-interfaces routes and floods between two FRR routers",
          "[.][extended]") {
    const std::string protocol = GENERATE("isis", "ospf");
    CAPTURE(protocol);
    const TempFile key("secret");
    const std::string file = replaced(
        file_with_labels("{protocol: " + protocol + ", hello-interval: 1, key-file: " + key.path() +
                             "}",
                         "mpls"),
        "core: [eth0, eth1],", "core: [eth0, eth1], igp-interfaces: {eth0: 10, eth1: 10},");
    const lab::Lab lab(domain_of(file), {.taps = true});
    run_alone(lab, file, "a", flow_from_a);
    run_alone(lab, file, "b");
    run_alone(lab, file, "c");
    require_convergence(lab);
    CHECK(reaches(lab, "b:lan"));
    CHECK(reaches(lab, "c:lan"));
    CHECK_THAT(igp_routes_of(lab, "b"), has_text("192.0.2.1 via") && has_text("192.0.2.3 via"));
    CHECK(eventually([&] {
        return lab.node("a")
                   .run([] { return lab::run({"ip", "route", "get", "192.0.2.3"}); })
                   .status == 0;
    }));
    CHECK(show(lab.node("b"), "igp")["malformed"] == 0);

    lab.set_link("b", "c", false);
    CHECK(
        eventually([&] { return igp_routes_of(lab, "b").find("192.0.2.3") == std::string::npos; }));
    lab.set_link("b", "c", true);
    CHECK(eventually([&] { return reaches(lab, "c:lan", 100ms); }));

    lab::stop_service(lab.node("b"), "bierctl", SIGKILL);
    run_alone(lab, file, "b");
    CHECK(eventually([&] { return show(lab.node("b"), "igp")["up"] == true; }));
    require_convergence(lab);
    CHECK(eventually([&] { return reaches(lab, "c:lan", 100ms); }));

    output_of({lab::sibling_program("bierctl"), "down", "--netns", lab.node("b").name()});
    CHECK(igp_routes_of(lab, "b").empty());
    CHECK(eventually([&] { return show(lab.node("a"), "neighbors")["neighbors"].empty(); }));
}

TEST_CASE("a path crosses FRR's LAN in topology 2", "[.][extended]") {
    std::string file = file_with("{protocol: isis, topology: 2, hello-interval: 1}");
    file = replaced(replaced(file, "core: [eth0, eth1]", "core: [eth0]"), "links: [[a, b], [b, c]]",
                    "");
    const lab::Lab lab(domain_of(file));
    run_alone(lab, file, "a", flow_from_a);
    run_alone(lab, file, "b");
    run_alone(lab, file, "c");
    require_convergence(lab);
    CHECK(reaches(lab, "c:lan"));
}
