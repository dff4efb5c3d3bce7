#include "kernel/objects.hpp"

#include <algorithm>

#include <zlib.h>

#include "encapsulations/encapsulation.hpp"
#include "router.skel.h"
#include "router_bierv6.skel.h"
#include "router_mpls.skel.h"
#include "router_udp_ipv4.skel.h"
#include "router_udp_ipv6.skel.h"

namespace bier::kernel {
namespace {

EmbeddedObject embed(Encapsulations encapsulations, const void* (*elf_bytes)(std::size_t*)) {
    std::size_t size = 0;
    const auto* elf = static_cast<const std::uint8_t*>(elf_bytes(&size));
    return {
        std::move(encapsulations), {elf, size}, std::uint64_t{size} << 32 | crc32_z(0, elf, size)};
}

Encapsulations every_encapsulation() {
    Encapsulations ids;
    for (const encapsulations::Encapsulation& one : encapsulations::all())
        ids.insert(one.id);
    return ids;
}

} // namespace

const std::vector<EmbeddedObject>& embedded_objects() {
    static const std::vector objects{
        embed({BIER_BIERV6, BIER_BIERV6_MULTICAST, BIER_ETHERNET}, router_bierv6_bpf__elf_bytes),
        embed({BIER_MPLS}, router_mpls_bpf__elf_bytes),
        embed({BIER_UDP_IPV4}, router_udp_ipv4_bpf__elf_bytes),
        embed({BIER_UDP_IPV6}, router_udp_ipv6_bpf__elf_bytes),
        embed(every_encapsulation(), router_bpf__elf_bytes)};
    return objects;
}

const EmbeddedObject& object_for(const Encapsulations& wanted) {
    return *std::ranges::find_if(embedded_objects(), [&](const EmbeddedObject& object) {
        return std::ranges::includes(object.encapsulations, wanted);
    });
}

const EmbeddedObject* find_object(std::uint64_t build) {
    const auto found = std::ranges::find(embedded_objects(), build, &EmbeddedObject::build);
    return found != embedded_objects().end() ? &*found : nullptr;
}

std::uint64_t this_build() {
    return embedded_objects().back().build;
}

} // namespace bier::kernel
