#include "protocols/isis_speaker.hpp"

#include <fmt/core.h>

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

Speaker::Speaker(const Circuit& circuit, Time now, bool resumes)
    : circuit_(circuit), adjacency_(circuit, now, resumes) {}

void Speaker::refuse(std::string complaint) {
    refused_++;
    complaints_.insert(std::move(complaint));
}

void Speaker::receive(Bytes octets, Time now) {
    const auto pdu = decode_pdu(octets);
    if (const unsigned type = octets.size() > 4 ? octets[4] & 0x1fU : 0; type == 15 || type == 16)
        return refuse("a LAN hello came; the neighbour's circuit must be point-to-point");
    if (!pdu) {
        malformed_++;
        return;
    }
    const bool is_hello = pdu->kind == Kind::hello;
    if (!is_hello && (pdu->levels != circuit_.level || !neighbor_))
        return;
    if (!is_authentic(*pdu, is_hello ? circuit_.hello_key : circuit_.key)) {
        constexpr std::array names{"a hello", "an LSP", "a CSNP", "a PSNP"};
        return refuse(fmt::format("{} fails authentication", names.at(number(pdu->kind))));
    }
    if (pdu->kind == Kind::lsp)
        receive_lsp(*pdu, now);
    else if (!is_hello && pdu->source == neighbor_)
        receive_snp(*pdu, now);
    else if (const auto why = is_hello ? adjacency_.receive(*pdu, now) : std::nullopt)
        refuse("a hello is refused: " + *why);
    note_neighbor(now);
    check_synchronised(now);
}

void Speaker::note_neighbor(Time now) {
    if (std::exchange(neighbor_, adjacency_.neighbor()) == adjacency_.neighbor())
        return;
    to_send_.clear();
    to_name_.clear();
    wanted_.clear();
    last_lsp_ = next_csnp_ = now;
    originate(now);
}

void Speaker::receive_lsp(const Pdu& pdu, Time now) {
    const LspId& id = pdu.entry.id;
    const auto held = database_.find(id);
    auto age = held == database_.end() ? std::strong_ordering::greater
                                       : compare_age(pdu.entry, held->second.entry);
    // An earlier process may have used the same number for other contents.
    if (age == 0 && originated_.contains(id) && pdu.entry.checksum != held->second.entry.checksum) {
        age = std::strong_ordering::greater;
        originated_[id] = 0;
    }
    if (age < 0) {
        to_send_.try_emplace(id, now);
        return;
    }
    if (held == database_.end() && database_.size() >= max_lsps)
        return refuse(fmt::format("the database has reached its limit of {} LSPs", max_lsps));
    to_send_.erase(id);
    wanted_.erase(id);
    to_name_[id] = pdu.entry;
    if (age == 0 || (held == database_.end() && pdu.entry.lifetime == 0))
        return;
    last_lsp_ = now;
    store(pdu, now);
    if (originated_.contains(id) && pdu.entry.lifetime != 0)
        complaints_.insert(
            "an LSP has this router's system id; if that repeats, another router uses it");
}

void Speaker::store(const Pdu& pdu, Time now) {
    Lsp& lsp = database_[pdu.entry.id];
    const auto earlier = decode_pdu(lsp.octets);
    // A refresh differs in its digest at most.
    const auto gist = [](const LspContent& content) {
        return std::tie(content.is_overloaded, content.hostname, content.neighbors, content.hosts,
                        content.bier);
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
}

// Whichever side has the older version is to get the newer.
void Speaker::compare_with(const LspEntry& theirs, Time now) {
    const auto held = database_.find(theirs.id);
    const bool is_held = held != database_.end();
    const LspEntry ours =
        is_held ? entry_at(held->second, now) : LspEntry{theirs.lifetime, theirs.id};
    const auto age = compare_age(theirs, ours);
    if (age < 0 && is_held)
        to_send_.try_emplace(theirs.id, now);
    else
        to_send_.erase(theirs.id);
    if (age > 0 && (is_held || theirs.lifetime != 0) && wanted_.size() < max_lsps) {
        to_name_[theirs.id] = ours;
        wanted_.try_emplace(theirs.id, now + (2 * retransmit));
    }
}

void Speaker::receive_snp(const Pdu& pdu, Time now) {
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
            compare_with(theirs, now);
        }
    malformed_ += is_whole ? 0U : 1U;
    if (pdu.kind != Kind::csnp || !is_whole)
        return;
    for (auto held = database_.lower_bound(pdu.first);
         held != database_.end() && held->first <= pdu.last; ++held)
        if (!listed.contains(held->first) && held->second.entry.lifetime != 0)
            to_send_.try_emplace(held->first, now);
    has_whole_csnp_ = has_whole_csnp_ || pdu.last == highest_lsp_id;
}

// A neighbour that has kept the adjacency sends no CSNP soon. It answers this router's with LSPs.
void Speaker::check_synchronised(Time now) {
    if (is_synchronised_ || !neighbor_ || !wanted_.empty() ||
        !database_.contains(as_id<LspId>(*neighbor_)) || (!has_whole_csnp_ && now - last_lsp_ < 1s))
        return;
    is_synchronised_ = true;
    version_++;
    originate(now);
}

void Speaker::tick(Time now) {
    adjacency_.expire(now);
    note_neighbor(now);
    std::erase_if(wanted_, [&](const auto& entry) { return entry.second < now; });
    if (std::erase_if(database_, [&](const auto& entry) { return entry.second.expiry < now; }) != 0)
        version_++;
    check_synchronised(now);
    originate(now);
}

void Speaker::advertise(LspContent content, Time now) {
    own_ = std::move(content);
    originate(now);
}

void Speaker::originate(Time now) {
    if (!own_ || !is_synchronised_ || !neighbor_)
        return;
    own_->neighbors = {{as_id<NodeId>(*neighbor_), leaf_metric}};
    std::vector<Octets> fragments{identity_tlvs(circuit_.area, circuit_.dialect, true)};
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
                           .is_overloaded = true,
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
        store(*pdu, now);
    to_name_.erase(id);
    to_send_[id] = now;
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

std::vector<Octets> Speaker::take_output(Time now, const Address& link_local) {
    std::vector<Octets> output;
    if (auto hello = adjacency_.take_hello(now, link_local))
        output.push_back(std::move(*hello));
    if (!neighbor_)
        return output;
    std::erase_if(to_send_, [&](const auto& entry) { return !database_.contains(entry.first); });
    for (auto& [id, due] : to_send_)
        if (due <= now) {
            const Lsp& lsp = database_.at(id);
            set_lifetime(output.emplace_back(lsp.octets), entry_at(lsp, now).lifetime);
            due = now + retransmit;
        }
    std::vector<LspEntry> entries;
    for (const auto& [id, entry] : std::exchange(to_name_, {}))
        entries.push_back(entry);
    if (!entries.empty())
        add_snps(Kind::psnp, entries, output);
    if (next_csnp_ <= now) {
        next_csnp_ = now + (is_synchronised_ ? csnp_interval : retransmit);
        entries.clear();
        for (const auto& [id, lsp] : database_)
            entries.push_back(entry_at(lsp, now));
        add_snps(Kind::csnp, entries, output);
    }
    return output;
}

} // namespace bier::protocols::isis
