#pragma once

#include <map>
#include <vector>

namespace bier {

// In ascending order, as the algorithms for sets need them.
template <typename Key, typename Value>
std::vector<Key> keys_of(const std::map<Key, Value>& map) {
    std::vector<Key> keys;
    keys.reserve(map.size());
    for (const auto& [key, value] : map)
        keys.push_back(key);
    return keys;
}

} // namespace bier
