#include "kernel/bpf_map.hpp"

#include <cstring>

#include <bpf/libbpf.h>

#include "base/error.hpp"

namespace bier::kernel {

BpfMap::BpfMap(Fd fd) : fd_(std::move(fd)) {
    __u32 length = sizeof(info_);
    checked(bpf_obj_get_info_by_fd(fd_.get(), &info_, &length), "inspect a BPF map");
}

BpfMap BpfMap::from_id(std::uint32_t id) {
    return BpfMap(Fd(checked(bpf_map_get_fd_by_id(id), "open BPF map {}", id)));
}

std::optional<BpfMap> BpfMap::inner(std::uint32_t index) const {
    const auto id = find<std::uint32_t>(index);
    return id ? std::optional(from_id(*id)) : std::nullopt;
}

std::size_t BpfMap::cpu_count() {
    return static_cast<std::size_t>(checked(libbpf_num_possible_cpus(), "count the CPUs"));
}

std::size_t BpfMap::values_per_key() const {
    return info_.type == BPF_MAP_TYPE_PERCPU_ARRAY ? cpu_count() : 1;
}

void BpfMap::require(Layout layout) const {
    if (layout.key_size != info_.key_size || layout.value_size != info_.value_size)
        fail("map {} has another layout than this release expects", name());
}

void BpfMap::write(Layout layout, const void* keys, const void* values, std::size_t count) const {
    require(layout);
    auto left = static_cast<__u32>(count);
    // A devmap takes no batches.
    int result = 0;
    if (count == 1)
        result = bpf_map_update_elem(fd(), keys, values, BPF_ANY);
    else if (count > 1)
        result = bpf_map_update_batch(fd(), keys, values, &left, nullptr);
    if (result == -E2BIG)
        fail("cannot write map {}: it is full", name());
    checked(result, "write map {}", name());
}

std::size_t BpfMap::read(Layout layout, void* keys, void* values) const {
    const bool differs = layout.value_size != info_.value_size;
    require({layout.key_size, info_.value_size});
    __u32 count = info_.max_entries;
    // The kernel pads per-CPU values to eight octets, which all of ours fill.
    std::vector<std::uint8_t> stored(differs ? count * values_per_key() * info_.value_size : 0);
    __u64 position = 0;
    const int result = bpf_map_lookup_batch(fd(), nullptr, &position, keys,
                                            differs ? stored.data() : values, &count, nullptr);
    checked(result == -ENOENT ? 0 : result, "read map {}", name()); // ENOENT marks the end
    for (std::size_t i = 0; differs && i < count * values_per_key(); i++)
        std::memcpy(static_cast<std::uint8_t*>(values) + (i * layout.value_size),
                    &stored[i * info_.value_size],
                    std::min<std::size_t>(layout.value_size, info_.value_size));
    return count;
}

bool BpfMap::lookup(Layout layout, const void* key, void* value) const {
    require(layout);
    const int result = bpf_map_lookup_elem(fd(), key, value);
    return result != -ENOENT && checked(result, "read map {}", name()) == 0;
}

void BpfMap::remove(const void* key) const {
    const int result = bpf_map_delete_elem(fd(), key);
    checked(result == -ENOENT ? 0 : result, "delete from map {}", name());
}

} // namespace bier::kernel
