#include "support/encapsulations.hpp"

#include <nlohmann/json.hpp>

#include "base/error.hpp"
#include "lab/domain_file.hpp"
#include "support/session.hpp"

namespace bier::test {
namespace {

using FileJson = nlohmann::ordered_json;

void give_services_sub_domains(FileJson& file) {
    if (!file.contains("services"))
        return;
    for (int id = 200; FileJson& service : file["services"]) {
        if (service.contains("sub-domain"))
            continue;
        FileJson sub_domain = file["sub-domains"][0];
        service["sub-domain"] = sub_domain["id"] = std::to_string(id++);
        file["sub-domains"].push_back(sub_domain);
    }
}

void name_by_bfr_prefix(FileJson& identity, const Underlay& underlay) {
    if (!identity.contains("end-bier"))
        return;
    identity["bfr-prefix"] = underlay.bfr_prefix(identity["end-bier"]).text();
    identity.erase("end-bier");
}

} // namespace

Underlay Underlay::named(const std::string& name) {
    for (const Underlay& one :
         {Underlay{}, {"mpls", true}, {"mpls", false}, {"udp", true}, {"udp", false}})
        if (one.name() == name)
            return one;
    fail("there is no underlay named '{}'", name);
}

std::string Underlay::name() const {
    return is_bierv6() ? encapsulation : encapsulation + (is_ipv4 ? "-ipv4" : "-ipv6");
}

int Underlay::overhead(int bsl) const {
    const int bier_header = 12 + (bsl / 8);
    const int ip_header = is_ipv4 ? 20 : 40;
    if (encapsulation == "mpls")
        return bier_header;
    return bier_header + ip_header + (is_bierv6() ? 4 : 8);
}

Address Underlay::bfr_prefix(const std::string& end_bier) const {
    const Address ipv6 = Address::parse(end_bier).value_or(Address{});
    const auto third = static_cast<std::uint8_t>(2 + ipv6.octets[14]);
    return is_ipv4 ? Address::from(std::array<std::uint8_t, 4>{192, 0, third, ipv6.octets[15]})
                   : ipv6;
}

std::string Underlay::rewritten(const std::string& file) const {
    if (is_bierv6())
        return file;
    FileJson json = lab::json_of_file(file);
    if (!json.contains("sub-domains"))
        json["sub-domains"][0]["id"] = "0";
    for (FileJson& sub_domain : json["sub-domains"])
        if (sub_domain.value("encapsulation", "bierv6") == "bierv6")
            sub_domain["encapsulation"] = encapsulation;
    give_services_sub_domains(json);
    const FileJson first = json["sub-domains"][0]["id"];
    for (int label = 0; FileJson& router : json["routers"]) {
        name_by_bfr_prefix(router, *this);
        if (router.contains("sub-domains"))
            for (FileJson& identity : router["sub-domains"])
                name_by_bfr_prefix(identity, *this);
        else
            router["sub-domains"][0] = {{"id", first}, {"bift-id", label = 300 + (label % 60'000)}};
    }
    return json.dump(1);
}

const Underlay& underlay() {
    static const std::string name = environment("BIER_UNDERLAY");
    static const Underlay chosen = name.empty() ? Underlay{} : Underlay::named(name);
    return chosen;
}

} // namespace bier::test
