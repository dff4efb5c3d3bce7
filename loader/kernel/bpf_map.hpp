// A BPF map, read and written in batches.
#pragma once

#include <numeric>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include <bpf/bpf.h>

#include "base/fd.hpp"

namespace bier::kernel {

class BpfMap {
public:
    explicit BpfMap(Fd fd);
    static BpfMap from_id(std::uint32_t id);

    [[nodiscard]] int fd() const { return fd_.get(); }
    [[nodiscard]] std::uint32_t id() const { return info_.id; }
    [[nodiscard]] bpf_map_type type() const { return static_cast<bpf_map_type>(info_.type); }
    [[nodiscard]] std::string name() const { return info_.name; }

    template <typename Key, typename Value>
    void set(const Key& key, const Value& value) const {
        write(layout<Key, Value>(), &key, &value, 1);
    }

    // For a per-CPU map, `values` has cpu_count() items for each key.
    template <typename Key, typename Value>
    void set_all(const std::vector<Key>& keys, const std::vector<Value>& values) const {
        write(layout<Key, Value>(), keys.data(), values.data(), keys.size());
    }

    template <typename Value>
    void set_from(std::uint32_t first, const std::vector<Value>& values) const {
        std::vector<std::uint32_t> keys(values.size());
        std::iota(keys.begin(), keys.end(), first);
        set_all(keys, values);
    }

    template <typename Value, typename Key>
    [[nodiscard]] std::optional<Value> find(const Key& key) const {
        Value value{};
        return lookup(layout<Key, Value>(), &key, &value) ? std::optional(value) : std::nullopt;
    }

    // Does nothing if the key is absent.
    template <typename Key>
    void erase(const Key& key) const {
        remove(&key);
    }

    // Keys and values, the values laid out as for set_all(). An array's come in order. A
    // value of an earlier layout gets zeros for the fields that it lacks.
    template <typename Key, typename Value>
    [[nodiscard]] std::pair<std::vector<Key>, std::vector<Value>> dump() const {
        std::vector<Key> keys(info_.max_entries);
        std::vector<Value> values(keys.size() * values_per_key());
        keys.resize(read(layout<Key, Value>(), keys.data(), values.data()));
        values.resize(keys.size() * values_per_key());
        return {std::move(keys), std::move(values)};
    }

    // For a map of maps.
    [[nodiscard]] std::optional<BpfMap> inner(std::uint32_t index) const;

    static std::size_t cpu_count();

private:
    struct Layout {
        std::size_t key_size;
        std::size_t value_size;
    };

    template <typename Key, typename Value>
    static Layout layout() {
        return {sizeof(Key), sizeof(Value)};
    }

    [[nodiscard]] std::size_t values_per_key() const;
    void require(Layout layout) const;
    void write(Layout layout, const void* keys, const void* values, std::size_t count) const;
    std::size_t read(Layout layout, void* keys, void* values) const;
    bool lookup(Layout layout, const void* key, void* value) const;
    void remove(const void* key) const;

    Fd fd_;
    bpf_map_info info_{};
};

} // namespace bier::kernel
