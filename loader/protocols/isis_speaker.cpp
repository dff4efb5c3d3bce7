#include "protocols/isis_speaker.hpp"

#include <fmt/format.h>

namespace bier::protocols::isis {
namespace {

using namespace std::chrono_literals;

constexpr std::uint8_t lsp_entries_tlv = 9;
constexpr std::size_t entries_in_tlv = 15;
constexpr std::size_t entries_in_snp = 5 * entries_in_tlv;
constexpr std::size_t fragment_room = 1200;
constexpr std::size_t max_lsps = 100'000;
// The longest there is, so that a router whose daemon is dead stays known while it forwards.
constexpr std::chrono::seconds own_lifetime(UINT16_MAX);
constexpr auto refresh_after = 15min;
constexpr auto zero_age_lifetime = 60s;
constexpr auto retransmit = 2s;
constexpr auto csnp_interval = 30s;
constexpr std::uint32_t leaf_metric = 10;
constexpr LspId highest_lsp_id{0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff};

// ISO 10589 section 7.3.16: a purge is newer than the LSP that it purges.
std::strong_ordering compare_age(const LspEntry& a, const LspEntry& b) {
    return std::pair(a.sequence, a.lifetime == 0) <=> std::pair(b.sequence, b.lifetime == 0);
}

// Section 7.3.16.2: a system that has restarted may have used one number for other contents.
bool is_confused_with(const LspEntry& a, const LspEntry& b) {
    return compare_age(a, b) == 0 && a.lifetime != 0 && a.checksum != b.checksum;
}

LspEntry entry_at(const Lsp& lsp, Time now) {
    LspEntry entry = lsp.entry;
    if (entry.lifetime != 0)
        entry.lifetime =
            static_cast<std::uint16_t>(std::max<std::int64_t>((lsp.expiry - now) / 1s, 1));
    return entry;
}

LspId next_after(LspId id) {
    for (auto octet = id.rbegin(); octet != id.rend() && ++*octet == 0; ++octet) {
    }
    return id;
}

} // namespace

Speaker::Speaker(const Circuit& circuit, Time now, bool resumes,
                 const std::vector<std::uint32_t>& metrics)
    : circuit_(circuit), is_leaf_(metrics.empty()), is_overloaded_(is_leaf_) {
    for (std::uint32_t id = 1;
         const std::uint32_t metric : is_leaf_ ? std::vector{leaf_metric} : metrics)
        links_.push_back({{circuit, id++, now, resumes}, metric});
}

void Speaker::refuse(std::string complaint) {
    refused_++;
    complaints_.insert(std::move(complaint));
}

void Speaker::receive(Bytes octets, Time now, std::size_t port) {
    Link& link = links_.at(port);
    const auto pdu = decode_pdu(octets);
    if (const unsigned type = octets.size() > 4 ? octets[4] & 0x1fU : 0; type == 15 || type == 16)
        return refuse("a LAN hello came; the neighbour's circuit must be point-to-point");
    if (!pdu) {
        malformed_++;
        return;
    }
    const bool is_hello = pdu->kind == Kind::hello;
    if (!is_hello && (pdu->levels != circuit_.level || !link.neighbor))
        return;
    if (!is_authentic(*pdu, is_hello ? circuit_.hello_key : circuit_.key)) {
        constexpr std::array names{"a hello", "an LSP", "a CSNP", "a PSNP"};
        return refuse(fmt::format("{} fails authentication", names.at(number(pdu->kind))));
    }
    const std::vector<Address> gateways = link.adjacency.gateways();
    if (pdu->kind == Kind::lsp)
        receive_lsp(link, *pdu, now);
    else if (!is_hello && pdu->source == link.neighbor)
        receive_snp(link, *pdu, now);
    else if (const auto why = is_hello ? link.adjacency.receive(*pdu, now) : std::nullopt)
        refuse("a hello is refused: " + *why);
    version_ += gateways != link.adjacency.gateways() ? 1U : 0U;
    note_neighbor(link, now);
    check_synchronised(link, now);
}

void Speaker::note_neighbor(Link& link, Time now) {
    if (std::exchange(link.neighbor, link.adjacency.neighbor()) == link.adjacency.neighbor())
        return;
    link.to_send.clear();
    link.to_name.clear();
    link.wanted.clear();
    link.has_whole_csnp = false;
    link.last_lsp = link.next_csnp = now;
    version_++;
    originate(now);
}

void Speaker::receive_lsp(Link& link, const Pdu& pdu, Time now) {
    const LspId& id = pdu.entry.id;
    const auto held = database_.find(id);
    auto age = held == database_.end() ? std::strong_ordering::greater
                                       : compare_age(pdu.entry, held->second.entry);
    // An earlier process may have used the same number for other contents.
    if (age == 0 && originated_.contains(id) && pdu.entry.checksum != held->second.entry.checksum) {
        age = std::strong_ordering::greater;
        originated_[id] = 0;
    } else if (age == 0 && is_confused_with(pdu.entry, held->second.entry)) {
        // Either the current one spreads, or the stale one, until its system sees and outbids it.
        age = pdu.entry.checksum <=> held->second.entry.checksum;
    }
    if (age < 0) {
        link.to_send.try_emplace(id, now);
        return;
    }
    if (held == database_.end() && database_.size() >= max_lsps)
        return refuse(fmt::format("the database has reached its limit of {} LSPs", max_lsps));
    const bool is_new = age != 0 && (held != database_.end() || pdu.entry.lifetime != 0);
    if (is_new) {
        link.last_lsp = now;
        store_and_flood(pdu, now);
    }
    link.to_send.erase(id);
    link.wanted.erase(id);
    link.to_name[id] = pdu.entry;
    if (is_new && originated_.contains(id) && pdu.entry.lifetime != 0)
        complaints_.insert(
            "an LSP has this router's system id; if that repeats, another router uses it");
}

void Speaker::store_and_flood(const Pdu& pdu, Time now) {
    Lsp& lsp = database_[pdu.entry.id];
    const auto earlier = decode_pdu(lsp.octets);
    // A refresh differs in its digest at most.
    const auto gist = [](const LspContent& content) {
        return std::tie(content.is_overloaded, content.hostname, content.neighbors, content.hosts,
                        content.bier, content.prefixes, content.passed_over);
    };
    LspContent content = read_lsp(pdu, circuit_.dialect);
    malformed_ += content.malformed;
    if (!earlier || gist(content) != gist(lsp.content) ||
        (lsp.entry.lifetime == 0) != (pdu.entry.lifetime == 0))
        version_++;
    lsp = {pdu.entry,
           now + (pdu.entry.lifetime != 0 ? std::chrono::seconds(pdu.entry.lifetime)
                                          : zero_age_lifetime),
           {pdu.octets.begin(), pdu.octets.end()},
           std::move(content)};
    for (Link& link : links_) {
        link.to_name.erase(pdu.entry.id);
        link.to_send[pdu.entry.id] = now;
    }
}

// Whichever side has the older version is to get the newer.
void Speaker::compare_with(Link& link, const LspEntry& theirs, Time now) {
    const auto held = database_.find(theirs.id);
    const bool is_held = held != database_.end();
    const LspEntry ours =
        is_held ? entry_at(held->second, now) : LspEntry{theirs.lifetime, theirs.id};
    const auto age = compare_age(theirs, ours);
    if (is_held && (age < 0 || is_confused_with(theirs, ours)))
        link.to_send.try_emplace(theirs.id, now);
    else
        link.to_send.erase(theirs.id);
    if (age > 0 && (is_held || theirs.lifetime != 0) && link.wanted.size() < max_lsps) {
        link.to_name[theirs.id] = ours;
        link.wanted.try_emplace(theirs.id, now + (2 * retransmit));
    }
}

void Speaker::receive_snp(Link& link, const Pdu& pdu, Time now) {
    std::set<LspId> listed;
    const Tlvs tlvs = split_tlvs(pdu.tlvs);
    bool is_whole = !tlvs.is_cut_short;
    for (const auto& [type, value] : tlvs.whole)
        for (Cursor cursor(value); type == lsp_entries_tlv && !cursor.rest().empty();) {
            const LspEntry theirs = read_entry(cursor);
            if (cursor.is_short()) {
                is_whole = false;
                break;
            }
            listed.insert(theirs.id);
            compare_with(link, theirs, now);
        }
    malformed_ += is_whole ? 0U : 1U;
    if (pdu.kind != Kind::csnp || !is_whole)
        return;
    for (auto held = database_.lower_bound(pdu.first);
         held != database_.end() && held->first <= pdu.last; ++held)
        if (!listed.contains(held->first) && held->second.entry.lifetime != 0)
            link.to_send.try_emplace(held->first, now);
    link.has_whole_csnp = link.has_whole_csnp || pdu.last == highest_lsp_id;
}

// A neighbour that has kept the adjacency sends no CSNP soon. It answers this router's with LSPs.
void Speaker::check_synchronised(const Link& link, Time now) {
    if (is_synchronised_ || !link.neighbor || !link.wanted.empty() ||
        (!link.has_whole_csnp && now - link.last_lsp < 1s))
        return;
    // A neighbour that is a speaker like this one has no LSP yet, and waits for this one's.
    if (!database_.contains(as_id<LspId>(*link.neighbor)) && (is_leaf_ || !link.has_whole_csnp))
        return;
    is_synchronised_ = true;
    version_++;
    originate(now);
}

void Speaker::tick(Time now) {
    if (std::erase_if(database_, [&](const auto& entry) { return entry.second.expiry < now; }) != 0)
        version_++;
    for (Link& link : links_) {
        link.adjacency.expire(now);
        note_neighbor(link, now);
        std::erase_if(link.wanted, [&](const auto& entry) { return entry.second < now; });
        check_synchronised(link, now);
    }
    originate(now);
}

void Speaker::lose_carrier(Time now, std::size_t port) {
    links_.at(port).adjacency.drop();
    note_neighbor(links_.at(port), now);
}

void Speaker::overload(Time now) {
    is_overloaded_ = true;
    originate(now);
}

void Speaker::advertise(LspContent content, Time now) {
    own_ = std::move(content);
    originate(now);
}

void Speaker::originate(Time now) {
    if (!own_ || !is_synchronised_ || (is_leaf_ && !links_[0].neighbor))
        return;
    own_->neighbors.clear();
    for (const Link& link : links_)
        if (link.neighbor)
            own_->neighbors.push_back({as_id<NodeId>(*link.neighbor), link.metric});
    const bool has_ipv4 = !is_leaf_ || std::ranges::any_of(own_->hosts, &Address::is_ipv4);
    std::vector<Octets> fragments{
        identity_tlvs(circuit_.area, circuit_.dialect, is_overloaded_, has_ipv4)};
    for (const Octets& tlv : write_lsp(*own_, circuit_.dialect)) {
        if (fragments.back().size() + tlv.size() > fragment_room)
            fragments.emplace_back();
        std::ranges::copy(tlv, std::back_inserter(fragments.back()));
    }
    auto id = as_id<LspId>(circuit_.system_id);
    // A fragment that is no longer needed is sent empty.
    for (std::size_t fragment = 0; fragment <= UINT8_MAX; fragment++) {
        id.back() = static_cast<std::uint8_t>(fragment);
        if (fragment < fragments.size() || database_.contains(id))
            originate(id, fragment < fragments.size() ? fragments[fragment] : Octets{}, now);
    }
}

void Speaker::originate(const LspId& id, const Octets& tlvs, Time now) {
    const auto held = database_.find(id);
    const std::uint32_t sequence = held != database_.end() ? held->second.entry.sequence : 0;
    const auto make = [&](std::uint32_t number) {
        return encode_pdu({.kind = Kind::lsp,
                           .levels = circuit_.level,
                           .entry = {UINT16_MAX, id, number},
                           .is_overloaded = is_overloaded_,
                           .tlvs = tlvs},
                          circuit_.key);
    };
    if (held != database_.end() && originated_[id] == sequence &&
        make(sequence) == held->second.octets &&
        held->second.expiry - now > own_lifetime - refresh_after)
        return;
    if (sequence == UINT32_MAX) {
        complaints_.insert(
            "this router's LSP has run out of sequence numbers; give it another system-id");
        return;
    }
    const Octets octets = make(originated_[id] = sequence + 1);
    if (const auto pdu = decode_pdu(octets))
        store_and_flood(*pdu, now);
}

void Speaker::add_snps(Kind kind, const std::vector<LspEntry>& entries,
                       std::vector<Octets>& output) const {
    LspId first{};
    std::span rest(entries);
    do {
        const auto part = rest.first(std::min(rest.size(), entries_in_snp));
        rest = rest.subspan(part.size());
        Writer tlvs;
        for (std::size_t start = 0; start < part.size(); start += entries_in_tlv) {
            Writer value;
            for (const LspEntry& entry :
                 part.subspan(start, std::min(entries_in_tlv, part.size() - start)))
                write_entry(value, entry);
            tlvs.put(make_tlv(lsp_entries_tlv, value));
        }
        const LspId last = rest.empty() ? highest_lsp_id : part.back().id;
        output.push_back(encode_pdu({.kind = kind,
                                     .levels = circuit_.level,
                                     .source = circuit_.system_id,
                                     .first = std::exchange(first, next_after(last)),
                                     .last = last,
                                     .tlvs = tlvs.bytes()},
                                    circuit_.key));
    } while (!rest.empty());
}

std::vector<Octets> Speaker::take_output(Time now, const std::vector<Address>& addresses,
                                         std::size_t port) {
    Link& link = links_.at(port);
    std::vector<Octets> output;
    if (auto hello = link.adjacency.take_hello(now, addresses))
        output.push_back(std::move(*hello));
    if (!link.neighbor)
        return output;
    std::erase_if(link.to_send,
                  [&](const auto& entry) { return !database_.contains(entry.first); });
    for (auto& [id, due] : link.to_send)
        if (due <= now) {
            const Lsp& lsp = database_.at(id);
            set_lifetime(output.emplace_back(lsp.octets), entry_at(lsp, now).lifetime);
            due = now + retransmit;
        }
    std::vector<LspEntry> entries;
    for (const auto& [id, entry] : std::exchange(link.to_name, {}))
        entries.push_back(entry);
    if (!entries.empty())
        add_snps(Kind::psnp, entries, output);
    if (link.next_csnp <= now) {
        link.next_csnp = now + (is_synchronised_ ? csnp_interval : retransmit);
        entries.clear();
        for (const auto& [id, lsp] : database_)
            entries.push_back(entry_at(lsp, now));
        add_snps(Kind::csnp, entries, output);
    }
    return output;
}

} // namespace bier::protocols::isis
