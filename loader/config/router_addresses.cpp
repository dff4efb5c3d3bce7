#include "config/router_addresses.hpp"

#include <utility>

#include "base/text.hpp"

namespace bier::config {
namespace {

// As in ::1, or a number.
std::optional<Address> read_opcode(const Reader& reader, const Field& field) {
    if (field && field.node->text.find(':') != std::string_view::npos)
        return reader.address(field);
    const auto value = reader.integer<std::uint32_t>(field, 1, UINT32_MAX);
    if (!value)
        return std::nullopt;
    Address opcode;
    for (std::size_t i = 0; i < 4; i++)
        opcode.octets.at(15 - i) = static_cast<std::uint8_t>(*value >> (8 * i));
    return opcode;
}

} // namespace

std::optional<Address> AddressReader::allocate(const Field& field) const {
    const Mapping keys = reader_.mapping(field, {"block", "locator", "opcode"});
    const Field block = keys.optional("block");
    const Field locator = keys.optional("locator");
    const Field opcode_field = keys.required("opcode");
    const auto opcode = read_opcode(reader_, opcode_field);
    if (block && locator)
        reader_.report(locator, "give block or locator, not both");
    if (!block && !locator && !settings_.end_bier_block)
        reader_.report(field, "end-bier needs a block or a locator, or end-bier-block to be set");
    const auto prefix =
        block || locator ? reader_.ipv6_prefix(block ? block : locator) : settings_.end_bier_block;
    if (!prefix || !opcode)
        return std::nullopt;
    if (!Prefix{{}, prefix->length}.contains(*opcode)) {
        reader_.report(opcode_field, "opcode {} does not fit behind {}", opcode_field.node->text,
                       prefix->text());
        return std::nullopt;
    }
    Address address = prefix->address;
    for (std::size_t i = 0; i < address.octets.size(); i++)
        address.octets.at(i) |= opcode->octets.at(i);
    return address;
}

AddressReader::Claim* AddressReader::claim(const Field& field, const Address& address,
                                           bool may_be_ipv4) {
    if ((address.is_ipv4() && !may_be_ipv4) || address.is_multicast() || !address.is_routable()) {
        reader_.report(field, "{} {} is not a routable {}unicast address{}", field.name,
                       address.text(), may_be_ipv4 ? "" : "IPv6 ",
                       address.is_ipv4() && field.name == "end-bier"
                           ? "; over IPv4, use bfr-prefix and the encapsulation udp"
                           : "");
        return nullptr;
    }
    Claim& first =
        claims_.try_emplace(address, Claim{router_, field.node->position.line}).first->second;
    if (first.router == router_)
        return &first;
    reader_.report(field, "duplicate address {}; router {} has it on line {}", address.text(),
                   quote(first.router), first.line);
    return nullptr;
}

std::optional<Address> AddressReader::end_bier(const Field& field) {
    const auto address =
        field && field.node->kind == Node::Kind::mapping ? allocate(field) : reader_.address(field);
    if (address && claim(field, *address) != nullptr && settings_.end_bier_block &&
        !settings_.end_bier_block->contains(*address))
        reader_.report(field, "end-bier {} is outside the end-bier-block {}", address->text(),
                       settings_.end_bier_block->text());
    return address;
}

std::optional<Address> AddressReader::bfr_prefix(const Field& field) {
    const auto address = reader_.address(field);
    if (address)
        claim(field, *address, true);
    return address;
}

std::optional<Address> AddressReader::source(const Field& field) {
    const auto address = reader_.address(field);
    if (address)
        claim(field, *address);
    return address;
}

std::optional<Address> AddressReader::service_source(const Field& field, const Address& global) {
    const auto address = reader_.address(field);
    Claim* first = address ? claim(field, *address) : nullptr;
    if (address && first != nullptr &&
        (std::exchange(first->selects_service, true) || *address == global))
        reader_.report(
            field,
            "duplicate address {}; each service needs a source of its own, and line {} has this",
            address->text(), first->line);
    return address;
}

} // namespace bier::config
